#include "support/input/decompress.hpp"

#include <bzlib.h>
#include <isa-l/igzip_lib.h>
#include <lz4frame.h>
#include <lzma.h>
#include <zstd.h>

#include <algorithm>
#include <atomic>
#include <string_view>

#include "support/input/unpack_ahead.hpp"

// The five libraries are called directly, because libarchive withholds its last buffer of good
// bytes when a stream is cut.

namespace flowtab {
namespace {

enum class Status : std::uint8_t { more, member_ended, corrupt };

struct Step {
  std::size_t read;
  std::size_t written;
  Status status;
};

using Out = std::span<std::uint8_t>;

constexpr int max_window_log = 28;  // bounds a decoder's memory at about 256 MiB

Status status_of(bool ended, bool fine) {
  if (ended) return Status::member_ended;
  return fine ? Status::more : Status::corrupt;
}

// ISA-L, liblzma and libbz2 share the shape of their stream structures.
template <class Stream, class Run>
Step run_stream(Stream& stream, Bytes in, Out out, Run run) {
  stream.next_in = reinterpret_cast<decltype(stream.next_in)>(const_cast<std::uint8_t*>(in.data()));
  stream.avail_in = static_cast<unsigned>(in.size());
  stream.next_out = reinterpret_cast<decltype(stream.next_out)>(out.data());
  stream.avail_out = static_cast<unsigned>(out.size());
  const Status status = run();
  return {in.size() - stream.avail_in, out.size() - stream.avail_out, status};
}

// Each codec reads one member.
class Gzip {
 public:
  static constexpr std::string_view name = "gzip";
  Gzip() {
    isal_inflate_init(&stream_);
    isal_gzip_header_init(&header_);
  }
  // isal_inflate would read the header too, but forgets one that comes in pieces.
  Step step(Bytes in, Out out) {
    return run_stream(stream_, in, out, [&] {
      if (stream_.crc_flag == 0) {
        const int code = isal_read_gzip_header(&stream_, &header_);
        if (code != ISAL_DECOMP_OK) return status_of(false, code == ISAL_END_INPUT);
        stream_.crc_flag = ISAL_GZIP_NO_HDR_VER;
      }
      const bool fine = isal_inflate(&stream_) == ISAL_DECOMP_OK;
      if (!fine) stream_.avail_in = 0;  // after a fault it may be below 0
      return status_of(fine && stream_.block_state == ISAL_BLOCK_FINISH, fine);
    });
  }

 private:
  inflate_state stream_{};
  isal_gzip_header header_{};
};

class Xz {
 public:
  static constexpr std::string_view name = "xz";
  Xz() {
    if (lzma_stream_decoder(&stream_, 1U << max_window_log, 0) != LZMA_OK) throw std::bad_alloc();
  }
  ~Xz() { lzma_end(&stream_); }
  Step step(Bytes in, Out out) {
    return run_stream(stream_, in, out, [&] {
      const lzma_ret code = lzma_code(&stream_, LZMA_RUN);
      return status_of(code == LZMA_STREAM_END, code == LZMA_OK || code == LZMA_BUF_ERROR);
    });
  }

 private:
  lzma_stream stream_{};
};

class Bzip2 {
 public:
  static constexpr std::string_view name = "bzip2";
  Bzip2() { BZ2_bzDecompressInit(&stream_, 0, 0); }
  ~Bzip2() { BZ2_bzDecompressEnd(&stream_); }
  Step step(Bytes in, Out out) {
    return run_stream(stream_, in, out, [&] {
      const int code = BZ2_bzDecompress(&stream_);
      return status_of(code == BZ_STREAM_END, code == BZ_OK);
    });
  }

 private:
  bz_stream stream_{};
};

class Zstd {
 public:
  static constexpr std::string_view name = "zstd";
  Zstd() : context_(ZSTD_createDCtx()) {
    if (context_ == nullptr) throw std::bad_alloc();
    ZSTD_DCtx_setParameter(context_, ZSTD_d_windowLogMax, max_window_log);
  }
  ~Zstd() { ZSTD_freeDCtx(context_); }
  // A call that fails reports no output, so each gets only as much input as the library asks for:
  // one block at most.
  Step step(Bytes in, Out out) {
    ZSTD_inBuffer input{in.data(), std::min(in.size(), asked_), 0};
    ZSTD_outBuffer output{out.data(), out.size(), 0};
    asked_ = ZSTD_decompressStream(context_, &output, &input);
    return {input.pos, output.pos, status_of(asked_ == 0, ZSTD_isError(asked_) == 0)};
  }

 private:
  ZSTD_DCtx* context_;
  std::size_t asked_ = 1;
};

class Lz4 {
 public:
  static constexpr std::string_view name = "lz4";
  Lz4() {
    if (LZ4F_isError(LZ4F_createDecompressionContext(&context_, LZ4F_VERSION)) != 0) {
      throw std::bad_alloc();
    }
  }
  ~Lz4() { LZ4F_freeDecompressionContext(context_); }
  Step step(Bytes in, Out out) {  // fed as Zstd is
    std::size_t read = std::min(in.size(), asked_);
    std::size_t written = out.size();
    asked_ = LZ4F_decompress(context_, out.data(), &written, in.data(), &read, nullptr);
    return {read, written, status_of(asked_ == 0, LZ4F_isError(asked_) == 0)};
  }

 private:
  LZ4F_dctx* context_ = nullptr;
  std::size_t asked_ = 1;
};

template <class Codec>
class Decompressed final : public ByteSource {
 public:
  explicit Decompressed(std::unique_ptr<ByteSource> packed) : packed_(std::move(packed)) {}

  std::uint64_t file_offset() const override { return file_offset_; }
  bool decompressed() const override { return true; }

 private:
  // A look at a file's start, or a small file, is not worth a thread. A pipe may keep one waiting.
  std::optional<InputBlock> ready_block() override {
    if (!ahead_ && offset() > 1 << 20 && packed_->plain_file()) {
      ahead_.emplace([this](Out out) { return unpack(out); });
    }
    return ahead_ ? std::optional(ahead_->take()) : std::nullopt;
  }

  std::optional<std::size_t> produce(Out out) override { return unpack(out); }

  std::size_t unpack(Out out) {
    while (!corrupt_) {
      if (!codec_ && !start_member()) return 0;
      const bool has_input = packed_->ensure(1);
      const Step step = codec_->step(packed_->window(), out);
      packed_->consume(step.read);
      file_offset_ = packed_->file_offset();
      corrupt_ = step.status == Status::corrupt;
      if (step.status == Status::member_ended) codec_.reset();
      if (step.written != 0) return step.written;
      if (step.status == Status::more && !has_input) throw damage("ends early");
    }
    throw damage("is corrupt, or needs a window over 256 MiB");
  }

  // Tapes and xz pad members with zeros, which no member starts with.
  bool start_member() {
    while (packed_->ensure(1) && packed_->window()[0] == 0) packed_->consume(1);
    if (!packed_->window().empty()) codec_ = std::make_unique<Codec>();
    return codec_ != nullptr;
  }

  static Damage damage(const char* what) {
    return Damage("the " + std::string(Codec::name) + " stream " + what);
  }

  std::unique_ptr<ByteSource> packed_;
  std::unique_ptr<Codec> codec_;
  bool corrupt_ = false;
  std::atomic<std::uint64_t> file_offset_{0};
  std::optional<UnpackAhead> ahead_;
};

template <class Codec>
std::unique_ptr<ByteSource> unpack(std::unique_ptr<ByteSource> source) {
  return std::make_unique<Decompressed<Codec>>(std::move(source));
}

}  // namespace

std::unique_ptr<ByteSource> decompress_if_packed(std::unique_ptr<ByteSource> source) {
  if (!source->ensure(4)) return source;
  const std::string_view magic(reinterpret_cast<const char*>(source->window().data()), 4);
  if (magic.starts_with("\x1f\x8b")) return unpack<Gzip>(std::move(source));
  // pzstd starts with a skippable frame.
  if (magic == "\x28\xb5\x2f\xfd" || magic == "P*M\x18") return unpack<Zstd>(std::move(source));
  if (magic == "\3757zX") return unpack<Xz>(std::move(source));
  if (magic.starts_with("BZh")) return unpack<Bzip2>(std::move(source));
  if (magic == "\x04\x22\x4d\x18") return unpack<Lz4>(std::move(source));
  return source;
}

}  // namespace flowtab
