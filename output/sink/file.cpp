#include "output/sink/file.hpp"

#include <fmt/chrono.h>

#include <filesystem>

#include "output/sink/stream.hpp"
#include "support/log.hpp"
#include "support/per_thread.hpp"
#include "support/stop.hpp"

namespace flowtab {
namespace {

namespace fs = std::filesystem;

// Each write to a compressed file is packed on its own, so it waits for this much, or this long.
constexpr std::size_t frame_bytes = std::size_t{256} << 10;
constexpr std::chrono::seconds frame_time{1};
// A writer that has to wait packs this much for itself. Were that always done, the smaller frames
// would make CSV in zstd 8% larger.
constexpr std::size_t own_frame_bytes = std::size_t{64} << 10;

void set_aside(const std::string& path, EarlierFile::State why) {
  const char* reason = "has another layout";
  if (why == EarlierFile::State::cut_short) reason = "was cut short";
  if (why == EarlierFile::State::too_long) reason = "takes too long to check";
  std::error_code ignored;
  const std::string real = fs::is_symlink(path, ignored) ? fs::canonical(path).string() : path;
  std::uint64_t number = 0;
  const std::string aside = stamped_path(real, number);
  if (rename(real.c_str(), aside.c_str()) != 0) {
    throw Failure(
        fmt::format("'{}' {}, and cannot be set aside: {}; move it, or choose another path", path,
                    reason, error_text()));
  }
  log_line(fmt::format("'{}' {}, and was set aside as '{}'", path, reason, aside));
}

/// The bytes of the first `count`.
std::string_view joined(const Messages& messages, std::size_t count, ByteBuffer& room) {
  if (count == 1) return messages.front().bytes.view();
  room.clear();
  for (std::size_t i = 0; i < count; ++i) room.append(messages[i].bytes.view());
  return room.view();
}

class FileSink final : public Sink {
 public:
  FileSink(const std::string& path, const FileOptions& options, Clock& clock)
      : Sink({.name = path,
              .message_bytes = options.message_bytes(),
              .is_local = true,
              .is_appended_to = options.live && !options.rotates()},
             clock),
        // By its full name, a working folder that was removed and made again is found again.
        path_(options.live ? fs::absolute(path).string() : path),
        options_(options),
        compressed_(!compression_suffix(path).empty()) {}

  void claim() override {
    if (options_.live || options_.rotates()) lock_ = PathLock(traits().name);
    // Now, since packets would be waiting in `open`.
    if (appends()) examined_ = options_.examine(path_);
  }

  // Not messages that are numbered, which happens only as they are sent.
  void prepare(Messages& encoded) override {
    if (!compressed_) return;
    Message frame;
    std::size_t size = 0;
    for (const Message& message : encoded) {
      if (message.sequence_step != 0) return;
      size += message.bytes.size();
      frame.tally += message.tally;
      frame.rows += message.rows;
    }
    if (size < own_frame_bytes || size > options_.rotate_bytes - 1) return;
    auto& [compress, plain] = packers_.own();
    if (!compress) compress = compressor_for(path_);
    frame.bytes.append(compress(joined(encoded, encoded.size(), plain)));
    frame.is_packed = true;
    encoded.clear();
    encoded.push_back(std::move(frame));
  }

  Stream open() override {
    Stream stream;
    hangups_ = hangups();
    on_file(file_, options_, [&] {
      if (appends()) stream = prepare_to_append();
      // The next of a series is made only when there is a record for it.
      if (files_ == 0 || !options_.rotates()) create();
    });
    return stream;
  }

  bool send(Messages& unsent, bool last) override {
    if (was_disturbed()) return false;
    do {
      while (!unsent.empty() && !has_a_write()) {
        held_bytes_ += take(unsent).bytes.size();
        has_rows_ |= !held().back().is_preamble;
      }
      if (should_write(last) && !write_held()) return false;
      if (rotation_due()) {
        write_held();
        return false;
      }
    } while (!unsent.empty());
    return true;
  }

  void close(bool /*last*/) override {
    const auto file = std::move(file_);
    held_bytes_ = 0;
    has_rows_ = false;
    if (!file) return;
    const struct stat status = file->status();
    left_ = status;
    if (static_cast<std::uint64_t>(status.st_size) != file->size()) left_ = {};
    // A file of a series that has nothing in it is removed, unless the run has no other.
    const bool is_worth_keeping =
        status.st_size != 0 || (files_ <= 1 && file->size() == 0 && held().empty());
    if (status.st_nlink != 0 && is_worth_keeping) on_file(file_, options_, [&] { file->commit(); });
  }

 private:
  struct Packer {
    Compressor compress;
    ByteBuffer plain;
  };

  bool appends() const { return traits().is_appended_to; }

  // A file that is as this run left it needs no second look, however large it is.
  Stream prepare_to_append() {
    struct stat found{};
    if (stat(path_.c_str(), &found) == 0 && found.st_size != 0 && found.st_dev == left_.st_dev &&
        found.st_ino == left_.st_ino && found.st_size == left_.st_size) {
      return {.continues = true};
    }
    const EarlierFile earlier = examined_ ? *examined_ : options_.examine(path_);
    examined_.reset();
    if (earlier.state > EarlierFile::State::can_append) set_aside(path_, earlier.state);
    return {earlier.state == EarlierFile::State::can_append, earlier.sequence};
  }

  void create() {
    using Mode = OutputFile::Mode;
    const Mode replacing = options_.live ? Mode::replace_patiently : Mode::replace;
    file_ = std::make_unique<OutputFile>(options_.rotates() ? stamped_path(path_, files_) : path_,
                                         appends() ? Mode::append : replacing);
    created_ = clock().now();
  }

  // By logrotate or by an operator who needs the space: moved with SIGHUP, removed or emptied.
  bool was_disturbed() const {
    if (!options_.live || !file_) return false;
    const struct stat status = file_->status();
    return hangups_ != hangups() || status.st_nlink == 0 ||
           static_cast<std::uint64_t>(status.st_size) < file_->size();
  }

  // Only the last that is held can be packed, since it is written at once.
  bool ends_packed() { return !held().empty() && held().back().is_packed; }

  bool has_a_write() {
    const std::uint64_t size = std::min<std::uint64_t>(frame_bytes, options_.rotate_bytes - 1);
    return has_rows_ && (!compressed_ || held_bytes_ >= size || ends_packed());
  }

  // Only a file that readers can see gets its header before its first record.
  bool should_write(bool last) {
    if (held().empty()) return false;
    if (last || has_a_write()) return true;
    return (has_rows_ || appends()) && (!compressed_ || clock().now() - written_ >= frame_time);
  }

  // False if the file turns out to have been emptied.
  bool write_held() {
    bool written = true;
    if (!held().empty() && (file_ || has_rows_)) {
      on_file(file_, options_, [&] {
        if (!file_) create();
        const std::size_t plain = held().size() - (ends_packed() ? 1 : 0);
        if (plain != 0) file_->write(joined(held(), plain, joined_));
        if (ends_packed()) file_->write_packed(held().back().bytes.view());
        written = !options_.live || !file_->undo_write_after_cut();
      });
    }
    if (!written) return false;
    confirm_oldest(held().size());
    held_bytes_ = 0;
    has_rows_ = false;
    written_ = clock().now();
    return true;
  }

  bool rotation_due() const {
    return file_ && ((options_.rotate_bytes != 0 && file_->size() >= options_.rotate_bytes) ||
                     (options_.rotate_time != Duration{} &&
                      clock().now() - created_ >= options_.rotate_time));
  }

  std::string path_;
  FileOptions options_;
  bool compressed_;
  PathLock lock_;
  std::optional<EarlierFile> examined_;
  struct stat left_{};
  std::unique_ptr<OutputFile> file_;
  std::uint64_t files_ = 0;
  unsigned hangups_ = 0;
  Time created_;
  Time written_;
  std::size_t held_bytes_ = 0;
  bool has_rows_ = false;
  ByteBuffer joined_;
  PerThread<Packer> packers_;
};

}  // namespace

std::string stamped_path(const std::string& path, std::uint64_t& number) {
  const std::string_view packing = compression_suffix(path);
  const fs::path given(path.substr(0, path.size() - packing.size()));
  for (;;) {
    fs::path stamped = given;
    stamped.replace_filename(fmt::format("{}-{:%Y%m%dT%H%M%SZ}-{:06}{}{}", given.stem().string(),
                                         fmt::gmtime(std::time(nullptr)), ++number,
                                         given.extension().string(), packing));
    std::error_code ignored;
    if (!fs::exists(stamped, ignored) && !fs::exists(stamped.string() + ".partial", ignored)) {
      return stamped;
    }
  }
}

Fault file_fault(const Failure& failure, const FileOptions& options) {
  const auto* known = dynamic_cast<const WriteFailure*>(&failure);
  return {options.live ? Fault::Kind::passing : Fault::Kind::lasting,
          known != nullptr ? known->code : 0, failure.what()};
}

std::unique_ptr<Sink> make_file_sink(const std::string& path, const FileOptions& options,
                                     Clock& clock) {
  if (options.rotates() || !OutputFile::is_stream(path)) {
    return std::make_unique<FileSink>(path, options, clock);
  }
  return std::make_unique<StreamSink>(path, options.live, clock);
}

}  // namespace flowtab
