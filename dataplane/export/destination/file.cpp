#include "dataplane/export/destination/file.hpp"

#include <fmt/chrono.h>

#include <filesystem>

#include "support/output_file.hpp"

namespace flowtab {
namespace {

constexpr std::size_t write_bytes = std::size_t{256} << 10;

class FileDestination final : public Destination {
 public:
  FileDestination(const std::string& path, std::unique_ptr<FileEncoder> encoder,
                  const FileOptions& options)
      : Destination(path), encoder_(std::move(encoder)), options_(options) {
    open();
  }

  std::size_t accept(Records records) override {
    if (options_.rotate_bytes != 0) {
      records = records.first(std::min<std::size_t>(records.size(), 16));
    }
    if (!file_ && may_reopen()) guarded([&] { open(); });
    if (!file_) {
      count_lost(tally_of(records));
      return records.size();
    }
    encoder_->encode(records, buffer_);
    buffered_ += tally_of(records);
    guarded([&] {
      if (buffer_.size() >= write_bytes) write_buffer();
      if (rotation_due()) commit();
    });
    return records.size();
  }

  void tick() override {
    guarded([&] {
      if (file_ && options_.live) write_buffer();
      if (file_ && rotation_due()) commit();
    });
  }

  bool drain() override { return true; }

  void close() override {
    if (file_) guarded([&] { commit(); });
  }

 private:
  bool may_reopen() const { return options_.rotates() && backoff_.may_try(); }

  bool rotation_due() const {
    const bool full =
        options_.rotate_bytes != 0 && file_->size() + buffer_.size() >= options_.rotate_bytes;
    return full || (options_.rotate_time.count() != 0 &&
                    SteadyClock::now() - opened_ >= options_.rotate_time);
  }

  std::string next_path() {
    const std::filesystem::path given(name());
    for (;;) {
      std::filesystem::path path = given;
      path.replace_filename(fmt::format("{}-{:%Y%m%dT%H%M%SZ}-{:06}{}", given.stem().string(),
                                        fmt::gmtime(std::time(nullptr)), ++files_,
                                        given.extension().string()));
      if (std::error_code ignored; !std::filesystem::exists(path, ignored)) return path;
    }
  }

  void open() {
    const bool watched = options_.live && !options_.rotates();
    file_ = std::make_unique<OutputFile>(
        options_.rotates() ? next_path() : name(),
        watched ? OutputFile::Visible::as_it_grows : OutputFile::Visible::when_whole);
    opened_ = SteadyClock::now();
    encoder_->start_file(buffer_);
  }

  void write_buffer() {
    file_->write(buffer_.view());
    buffer_.clear();
    count_sent(std::exchange(buffered_, {}));
    set_health(Health::fine);
    backoff_.succeeded();
  }

  void commit() {
    write_buffer();
    file_->commit();
    file_.reset();
  }

  template <class Step>
  void guarded(Step step) {
    try {
      step();
    } catch (const Failure& fault) {
      const bool gone = dynamic_cast<const ReaderGone*>(&fault) != nullptr;
      set_health(gone ? Health::closed : Health::failed, fault.what());
      count_lost(std::exchange(buffered_, {}));
      buffer_.clear();
      file_.reset();
      backoff_.failed();
    }
  }

  std::unique_ptr<FileEncoder> encoder_;
  FileOptions options_;
  std::unique_ptr<OutputFile> file_;
  SteadyClock::time_point opened_;
  std::uint64_t files_ = 0;
  ByteBuffer buffer_;
  Tally buffered_;
  Backoff backoff_;
};

}  // namespace

std::unique_ptr<Destination> make_file_destination(const std::string& path,
                                                   std::unique_ptr<FileEncoder> encoder,
                                                   const FileOptions& options) {
  return std::make_unique<FileDestination>(path, std::move(encoder), options);
}

}  // namespace flowtab
