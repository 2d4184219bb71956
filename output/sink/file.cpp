#include "output/sink/file.hpp"

#include <optional>

#include "output/sink/earlier_file.hpp"
#include "support/output_file.hpp"
#include "support/stop.hpp"

namespace flowtab {
namespace {

constexpr std::size_t write_bytes = std::size_t{256} << 10;

class FileDestination final : public Destination {
 public:
  FileDestination(const std::string& path, std::unique_ptr<FileEncoder> encoder,
                  const FileOptions& options)
      : Destination(path),
        encoder_(std::move(encoder)),
        options_(options),
        stream_(OutputFile::is_stream(path) && !options.rotates()),
        compressed_(!compression_suffix(path).empty()),
        appends_(options.live && !options.rotates() && !stream_) {
    if (stream_) return;
    OutputFile::require_writable(options.rotates() ? stamped_path(path, files_) : path);
    files_ = 0;
    if (appends_ || options.rotates()) lock_ = PathLock(path);
    // Now, since packets would be waiting in `begin`.
    if (appends_) earlier_ = examine_earlier_file(path, *encoder_);
  }

  void begin() override { open(); }

  std::size_t accept(Records records) override {
    if (options_.rotate_bytes != 0) {
      records = records.first(std::min<std::size_t>(records.size(), 16));
    }
    return add(tally_of(records), [&] { encoder_->encode(records, buffer_); }) ? records.size() : 0;
  }

  std::unique_ptr<FileEncoder> make_packer() const override {
    return options_.rotate_bytes == 0 ? encoder_->make_packer() : nullptr;
  }

  bool accept_packed(PackedRecords& packed) override {
    return add(packed.tally, [&] {
      encoder_->place(packed);
      buffer_.append(packed.bytes.view());
    });
  }

  void tick() override {
    // A rotated output starts its next file only when there is a record for it.
    if ((!file_ && options_.rotates()) || !ready()) return;
    guarded([&] {
      // Each write to a compressed file is packed on its own, so those are fewer.
      const bool ripe = !compressed_ || SteadyClock::now() - written_ >= std::chrono::seconds(1);
      if (options_.prompt && ripe && buffer_.size() != 0) write_buffer();
      if (rotation_due()) commit();
    });
  }

  bool drain() override { return buffered_.records == 0 || ledger().health != Health::down; }

  void close() override {
    if (file_) guarded([&] { commit(); });
    if (ledger().health != Health::down) return;
    count_lost(std::exchange(buffered_, {}));
    if (file_ && file_->size() != 0) guarded([&] { file_->commit(); });  // whole as far as it goes
    set_health(Health::failed, ledger().problem);
  }

 private:
  template <class Encode>
  bool add(const Tally& tally, Encode encode) {
    if (!ready()) {
      if (ledger().health == Health::down) return false;
      count_lost(tally);
      return true;
    }
    encode();
    buffered_ += tally;
    guarded([&] {
      const bool fills_file = options_.rotate_bytes != 0 && buffer_.size() >= options_.rotate_bytes;
      if (buffer_.size() >= write_bytes || fills_file) write_buffer();
      if (rotation_due()) commit();
    });
    return true;
  }

  // Whether there is a file, and it took the last write.
  bool ready() {
    const Health health = ledger().health;
    if (health == Health::closed || (health == Health::failed && !options_.rotates())) return false;
    if (health != Health::fine && !backoff_.may_try()) return false;
    return guarded([&] {
      if (file_ && options_.live && !stream_) follow_log_rotation();
      if (!file_) open();
      if (health != Health::fine) write_buffer();
    });
  }

  void follow_log_rotation() {
    if (hangups_ != hangups()) {
      commit();
    } else if (appends_ && buffer_.size() == 0 && file_->was_emptied()) {
      file_.reset();
    }
  }

  bool rotation_due() const {
    const std::uint64_t size = file_->size() + (compressed_ ? 0 : buffer_.size());
    return (options_.rotate_bytes != 0 && size >= options_.rotate_bytes) ||
           (options_.rotate_time.count() != 0 &&
            SteadyClock::now() - opened_ >= options_.rotate_time);
  }

  void open() {
    using Mode = OutputFile::Mode;
    hangups_ = hangups();
    EarlierFile earlier = EarlierFile::none;
    if (appends_) {
      earlier = earlier_ ? *earlier_ : examine_earlier_file(name(), *encoder_);
      earlier_.reset();
      if (earlier > EarlierFile::can_append) set_aside(name(), earlier);
    }
    if (options_.rotates()) {
      file_ = std::make_unique<OutputFile>(stamped_path(name(), files_),
                                           options_.live ? Mode::replace_patiently : Mode::replace);
    } else {
      file_ = std::make_unique<OutputFile>(name(), options_.live ? Mode::append : Mode::replace);
    }
    opened_ = SteadyClock::now();
    paused_ = false;
    if (earlier == EarlierFile::can_append) {
      encoder_->resume_file();
    } else {
      encoder_->start_file(buffer_);
    }
  }

  void write_buffer() {
    file_->write(buffer_.view());
    buffer_.clear();
    written_ = SteadyClock::now();
    count_sent(std::exchange(buffered_, {}));
    set_health(Health::fine);
    backoff_.succeeded();
  }

  void commit() {
    if (appends_ && !std::exchange(paused_, true)) encoder_->pause_file(buffer_);
    write_buffer();
    file_->commit();
    file_.reset();
  }

  // A live file keeps its buffer through a fault, to write it again. Others lose it.
  template <class Step>
  bool guarded(Step step) {
    try {
      step();
      return true;
    } catch (const Failure& fault) {
      backoff_.failed();
      if (options_.live && !stream_) {
        set_health(Health::down, fault.what());
        if (file_ && !file_->is_open()) file_.reset();
        return false;
      }
      const bool gone = dynamic_cast<const ReaderGone*>(&fault) != nullptr;
      set_health(gone ? Health::closed : Health::failed, fault.what());
      count_lost(std::exchange(buffered_, {}));
      buffer_.clear();
      file_.reset();
      return false;
    }
  }

  std::unique_ptr<FileEncoder> encoder_;
  FileOptions options_;
  bool stream_;
  bool compressed_;
  bool appends_;
  PathLock lock_;
  std::optional<EarlierFile> earlier_;
  std::unique_ptr<OutputFile> file_;
  bool paused_ = false;
  unsigned hangups_ = 0;
  SteadyClock::time_point opened_;
  SteadyClock::time_point written_;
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
