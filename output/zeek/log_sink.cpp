#include "output/zeek/log_sink.hpp"

namespace flowtab::zeek {
namespace {

class LogSink final : public Sink {
 public:
  LogSink(const std::string& path, std::shared_ptr<LogFolder> folder, Syntax syntax,
          FileOptions options, WallClock wall_clock)
      : Sink({.name = path, .message_bytes = options.message_bytes(), .is_local = true},
             system_clock()),
        path_(options.live ? std::filesystem::absolute(path).string() : path),
        folder_(std::move(folder)),
        syntax_(syntax),
        options_(std::move(options)),
        wall_clock_(std::move(wall_clock)) {}

  void claim() override { folder_->claim(); }

  // A live file stays open through a fault, such as a full disk.
  Stream open() override {
    on_file(file_, options_, [&] {
      if (!is_in_place()) begin_file();
    });
    return {.continues = file_->size() != 0};
  }

  bool send(Messages& unsent, bool last) override {
    if (!is_in_place()) return false;
    bool goes_on = true;
    on_file(file_, options_, [&] {
      const bool has_more = !unsent.empty();
      if ((has_more || !last) && period_of(wall_clock_()) != period_of(opened_)) {
        rotate();
        goes_on = false;
      }
      while (goes_on && !unsent.empty()) goes_on = write_first(unsent);
    });
    return goes_on;
  }

  void close(bool last) override {
    if (!last || !file_) return;
    on_file(file_, options_, [&] {
      if (options_.rotates() && !options_.live) return rotate();
      end_file();
    });
  }

 private:
  static std::time_t seconds(std::int64_t time) { return time / std::int64_t{ns_per_second}; }

  std::int64_t period_of(std::int64_t time) const {
    return options_.rotate_time == Duration{} ? 0 : Duration(time) / options_.rotate_time;
  }

  // An operator may move, remove or empty a live file.
  bool is_in_place() const {
    if (!file_ || !options_.live) return file_ != nullptr;
    const struct stat own = file_->status();
    struct stat found{};
    return stat(path_.c_str(), &found) == 0 && found.st_dev == own.st_dev &&
           found.st_ino == own.st_ino && static_cast<std::uint64_t>(own.st_size) >= file_->size();
  }

  void begin_file() {
    file_.reset();
    folder_->prepare();
    folder_->archive_any(path_);
    using Mode = OutputFile::Mode;
    file_ = std::make_unique<OutputFile>(path_, options_.live ? Mode::append : Mode::replace);
    opened_ = wall_clock_();
    has_rows_ = false;
  }

  // False if another file should begin instead.
  bool write_first(Messages& unsent) {
    if (has_rows_ && options_.rotate_bytes != 0 && file_->size() >= options_.rotate_bytes) {
      rotate();
      return false;
    }
    const Message& message = unsent.front();
    file_->write(message.bytes.view());
    if (options_.live && file_->undo_write_after_cut()) {
      file_.reset();
      return false;
    }
    has_rows_ |= message.rows != 0;
    confirm(message);
    unsent.pop_front();
    return true;
  }

  void end_file() {
    const auto file = std::move(file_);
    try {
      file->write(closing_line(syntax_, seconds(wall_clock_())));
    } catch (const WriteFailure&) {
      if (!options_.live) throw;  // live, the rows are whole without it
    }
    file->commit();
  }

  // Like Zeek, it keeps no log without rows.
  void rotate() {
    end_file();
    if (has_rows_) {
      folder_->archive(path_, seconds(opened_), seconds(wall_clock_()));
    } else {
      unlink(path_.c_str());
    }
  }

  std::string path_;
  std::shared_ptr<LogFolder> folder_;
  Syntax syntax_;
  FileOptions options_;
  WallClock wall_clock_;
  std::unique_ptr<OutputFile> file_;
  std::int64_t opened_ = 0;
  bool has_rows_ = false;
};

}  // namespace

std::unique_ptr<Sink> make_log_sink(const std::string& path, std::shared_ptr<LogFolder> folder,
                                    Syntax syntax, const FileOptions& options,
                                    WallClock wall_clock) {
  if (OutputFile::is_stream(path)) return make_file_sink(path, {.live = options.live});
  return std::make_unique<LogSink>(path, std::move(folder), syntax, options, std::move(wall_clock));
}

}  // namespace flowtab::zeek
