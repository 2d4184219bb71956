#include "output/sink/parquet.hpp"

#include <fmt/core.h>

#include <filesystem>

#include "output/format/parquet/file_writer.hpp"
#include "support/output_file.hpp"
#include "support/stop.hpp"

namespace flowtab {
namespace {

// A row group ends at either limit. Its batches are most of the memory that the output takes.
constexpr std::uint64_t row_group_rows = 1 << 16;
constexpr std::uint64_t row_group_bytes = 32 << 20;
// A probe writes the whole footer again with each row group, so it keeps that short.
constexpr std::size_t most_live_row_groups = 1000;

/// Holds batches until they make a row group, and counts their records as sent with the footer.
class RowGroupSink : public Sink {
 protected:
  RowGroupSink(const std::string& path, const parquet::Columns& columns, std::uint64_t most_bytes,
               Clock& clock)
      : Sink({.name = path, .message_bytes = most_bytes / 8, .is_local = true}, clock),
        writer_(columns),
        most_bytes_(most_bytes) {}

  /// True once a row group is full.
  bool gather(Messages& unsent) {
    if (held().empty()) held_bytes_ = held_rows_ = 0;
    const auto is_full = [&] { return held_rows_ >= row_group_rows || held_bytes_ >= most_bytes_; };
    while (!unsent.empty() && !is_full()) {
      if (held().empty()) held_since_ = clock().now();
      const Message& batch = take(unsent);
      held_bytes_ += batch.bytes.size();
      held_rows_ += batch.rows;
    }
    return is_full();
  }

  Duration time_held() const { return clock().now() - held_since_; }

  /// The batches have become a row group, and cannot be sent again.
  void release_batches() {
    Message& group = unlisted_.emplace_back();
    for (const Message& batch : std::exchange(held(), {})) {
      group.tally += batch.tally;
      group.rows += batch.rows;
    }
  }
  void confirm_row_groups() {
    for (const Message& group : std::exchange(unlisted_, {})) confirm(group);
  }
  void give_up_row_groups() {
    for (const Message& group : std::exchange(unlisted_, {})) refuse(group);
  }

  parquet::FileWriter writer_;
  ByteBuffer bytes_;

 private:
  std::uint64_t most_bytes_;
  std::uint64_t held_bytes_ = 0;
  std::uint64_t held_rows_ = 0;
  Time held_since_;
  std::vector<Message> unlisted_;  // the counts of the row groups that no footer lists yet
};

/// A probe's file has a footer after every write, so a full disk or a crash leaves it readable.
class ParquetFileSink final : public RowGroupSink {
 public:
  ParquetFileSink(const std::string& path, const parquet::Columns& columns,
                  const FileOptions& options, Clock& clock)
      : RowGroupSink(path, columns, std::min(options.rotate_bytes - 1, row_group_bytes - 1) + 1,
                     clock),
        path_(options.live ? std::filesystem::absolute(path).string() : path),
        options_(options) {}

  ~ParquetFileSink() override {
    if (file_ && !has_rows_) file_->discard();
  }

  void claim() override {
    if (options_.rotates()) lock_ = PathLock(traits().name);
  }

  Stream open() override {
    hangups_ = hangups();
    // The next of a series is made only when there is a record for it.
    if (files_ == 0) guarded([&] { create(); });
    return {.continues = true};  // for the sender, since each file gets its start here
  }

  bool send(Messages& unsent, bool last) override {
    if (is_ruined()) return false;
    bool ends = false;
    guarded([&] {
      do {
        const bool is_full = gather(unsent);
        if (!file_ && !held().empty()) create();
        if (file_ && file_->size() == 0) write_start();
        ends = is_due() || (last && unsent.empty());
        if (!held().empty() && (is_full || ends || cannot_wait())) write_row_group();
        ends |= is_due();
      } while (!ends && !unsent.empty());
    });
    return !ends;
  }

  void close(bool /*last*/) override {
    if (!file_) return;
    // A file with no record is removed, unless the run has no other.
    const bool is_kept =
        !is_ruined() && (has_rows_ || (files_ == 1 && file_->size() != 0 && held().empty()));
    const auto file = std::move(file_);
    if (!is_kept) return file->discard();
    guarded([&] {
      if (options_.live) {
        file->sync();
      } else {
        bytes_.clear();
        writer_.put_footer(bytes_);
        file->write(bytes_.view());
      }
      file->commit();
    });
    confirm_row_groups();
  }

 private:
  void create() {
    using Mode = OutputFile::Mode;
    file_ = std::make_unique<OutputFile>(options_.rotates() ? stamped_path(path_, number_) : path_,
                                         options_.live ? Mode::replace_patiently : Mode::replace);
    ++files_;
    created_ = clock().now();
    has_rows_ = false;
    footer_bytes_ = 0;
    writer_.begin_file();
  }

  void write_start() {
    bytes_.clear();
    bytes_.append(parquet::magic);
    write_bytes();
  }

  void write_row_group() {
    bytes_.clear();
    writer_.put_row_group(held(), bytes_);
    write_bytes();
    has_rows_ = true;
    has_failed_ = false;
    release_batches();
    if (options_.live) confirm_row_groups();
  }

  void write_bytes() {
    if (!options_.live) return file_->write(bytes_.view());
    const std::size_t footer_start = bytes_.size();
    writer_.put_footer(bytes_);
    file_->write_over_end(footer_bytes_, bytes_.view());
    footer_bytes_ = bytes_.size() - footer_start;
  }

  // After a fault, only a write shows that the output is up again.
  bool cannot_wait() const {
    return options_.live && (has_failed_ || time_held() >= parquet_rotate_time);
  }

  bool is_due() const {
    if (options_.live && hangups_ != hangups()) return true;
    return file_ &&
           ((options_.rotate_bytes != 0 && has_rows_ && file_->size() >= options_.rotate_bytes) ||
            (options_.rotate_time != Duration{} &&
             clock().now() - created_ >= options_.rotate_time) ||
            (options_.live && writer_.row_groups() >= most_live_row_groups));
  }

  // Removed or emptied, by an operator who needs the space.
  bool is_ruined() const {
    if (!options_.live || !file_) return false;
    const struct stat status = file_->status();
    return status.st_nlink == 0 || static_cast<std::uint64_t>(status.st_size) < file_->size();
  }

  // In replay a file that has failed keeps its name of .partial, and has no footer.
  template <class Step>
  void guarded(Step step) {
    const auto fault_for = [&](const Failure& failure) {
      has_failed_ = true;
      if (!options_.live) file_.reset();
      give_up_row_groups();
      return file_fault(failure, options_);
    };
    try {
      step();
    } catch (const Failure& failure) {
      throw fault_for(failure);
    } catch (const std::bad_alloc&) {
      throw fault_for(WriteFailure(path_, ENOMEM));
    }
  }

  std::string path_;
  FileOptions options_;
  PathLock lock_;
  std::unique_ptr<OutputFile> file_;
  std::uint64_t files_ = 0;
  std::uint64_t number_ = 0;  // in the last file's name
  unsigned hangups_ = 0;
  Time created_;
  std::size_t footer_bytes_ = 0;
  bool has_rows_ = false;
  bool has_failed_ = false;
};

/// Standard output, a pipe or a device gets one file, whose footer comes when the run ends.
class ParquetStreamSink final : public RowGroupSink {
 public:
  ParquetStreamSink(const std::string& path, const parquet::Columns& columns, Clock& clock)
      : RowGroupSink(path, columns, row_group_bytes, clock) {}

  Stream open() override {
    guarded([&] { stream_ = std::make_unique<OutputStream>(traits().name); });
    return {};
  }

  bool send(Messages& unsent, bool last) override {
    guarded([&] {
      // It stays with the sender until a reader has come, so that even an empty file waits for one.
      if (!unsent.empty() && unsent.front().is_preamble) {
        if (stream_->write_some(unsent.front().bytes.view()) == 0) return;
        unsent.pop_front();
      }
      while (push() && !has_footer_) {
        if (!gather(unsent) && !last) return;
        encode(last && unsent.empty());
      }
      if (has_footer_ && rest_.empty()) confirm_row_groups();
    });
    return true;
  }

  void wait(Duration most) override { stream_->wait(most); }
  void close(bool /*last*/) override { give_up_row_groups(); }

 private:
  void encode(bool with_footer) {
    bytes_.clear();
    if (!held().empty()) {
      writer_.put_row_group(held(), bytes_);
      release_batches();
    }
    if (with_footer) writer_.put_footer(bytes_);
    has_footer_ = with_footer;
    rest_ = bytes_.view();
  }

  /// True once all that was encoded is written.
  bool push() {
    while (!rest_.empty()) {
      const std::size_t count = stream_->write_some(rest_);
      if (count == 0) return false;
      note_alive();
      rest_.remove_prefix(count);
    }
    return true;
  }

  // No fault can pass, since the file cannot begin again.
  template <class Step>
  void guarded(Step step) {
    try {
      step();
    } catch (const ReaderGone& gone) {
      throw Fault(Fault::Kind::reader_gone, EPIPE, gone.what());
    } catch (const std::exception& error) {
      throw Fault(Fault::Kind::lasting, 0, error.what());
    }
  }

  std::unique_ptr<OutputStream> stream_;
  std::string_view rest_;
  bool has_footer_ = false;
};

}  // namespace

std::unique_ptr<Sink> make_parquet_sink(const std::string& path, const parquet::Columns& columns,
                                        FileOptions options, Clock& clock) {
  if (const std::string_view suffix = compression_suffix(path); !suffix.empty()) {
    throw UsageError(fmt::format(
        "Parquet is compressed inside, and no reader opens it packed again; leave out {}", suffix));
  }
  if ((path == "-" || path == "/dev/stdout") && isatty(STDOUT_FILENO) != 0) {
    throw UsageError("Parquet is binary, and standard output is a terminal; give a file or a pipe");
  }
  if (!options.rotates() && OutputFile::is_stream(path)) {
    return std::make_unique<ParquetStreamSink>(path, columns, clock);
  }
  if (options.live && !options.rotates()) options.rotate_time = parquet_rotate_time;
  return std::make_unique<ParquetFileSink>(path, columns, options, clock);
}

}  // namespace flowtab
