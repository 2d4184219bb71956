#include "support/input/unpack/codec.hpp"

#include <bzlib.h>
#include <isa-l/igzip_lib.h>
#include <zstd.h>

#include <algorithm>

namespace flowtab::unpack {
namespace {

constexpr std::string_view zstd_magic = "\x28\xb5\x2f\xfd";

class GzipCodec final : public Codec {
 public:
  GzipCodec() {
    isal_inflate_init(&stream_);
    isal_gzip_header_init(&header_);
  }
  // isal_inflate would read the header too, but forgets one that comes in pieces.
  Step step(Bytes in, Out out) override {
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

  static std::size_t match(Bytes bytes, std::uint64_t /*position*/) {
    return as_text(bytes).find("\x1f\x8b\x08");
  }

 private:
  inflate_state stream_{};
  isal_gzip_header header_{};
};

class Bzip2Codec final : public Codec {
 public:
  Bzip2Codec() { BZ2_bzDecompressInit(&stream_, 0, 0); }
  ~Bzip2Codec() override { BZ2_bzDecompressEnd(&stream_); }
  Step step(Bytes in, Out out) override {
    return run_stream(stream_, in, out, [&] {
      const int code = BZ2_bzDecompress(&stream_);
      return status_of(code == BZ_STREAM_END, code == BZ_OK);
    });
  }

  // "BZh" and a digit, and then the first block's signature.
  static std::size_t match(Bytes bytes, std::uint64_t /*position*/) {
    return as_text(bytes).find("1AY&SY", 4) - 4;
  }

 private:
  bz_stream stream_{};
};

class ZstdCodec final : public Codec {
 public:
  ZstdCodec() : context_(ZSTD_createDCtx()) {
    if (context_ == nullptr) throw std::bad_alloc();
    ZSTD_DCtx_setParameter(context_, ZSTD_d_windowLogMax, max_window_log);
  }
  ~ZstdCodec() override { ZSTD_freeDCtx(context_); }
  // A call that fails reports no output, so each gets only as much input as the library asks for:
  // one block at most.
  Step step(Bytes in, Out out) override {
    ZSTD_inBuffer input{in.data(), std::min(in.size(), asked_), 0};
    ZSTD_outBuffer output{out.data(), out.size(), 0};
    asked_ = ZSTD_decompressStream(context_, &output, &input);
    return {input.pos, output.pos, status_of(asked_ == 0, ZSTD_isError(asked_) == 0)};
  }

  static std::size_t match(Bytes bytes, std::uint64_t /*position*/) {
    return as_text(bytes).find(zstd_magic);
  }

 private:
  ZSTD_DCtx* context_;
  std::size_t asked_ = 1;
};

template <class Members>
constexpr Packing of_members(std::string_view name) {
  return {name, [](std::uint64_t) -> std::unique_ptr<Codec> { return std::make_unique<Members>(); },
          [](const Search& search) { return search.scan(Members::match); }};
}

}  // namespace

const Packing gzip = of_members<GzipCodec>("gzip");
const Packing zstd = of_members<ZstdCodec>("zstd");
const Packing bzip2 = of_members<Bzip2Codec>("bzip2");

const Packing* packing_of(Bytes magic) {
  const std::string_view text = as_text(magic);
  if (text.starts_with("\x1f\x8b")) return &gzip;
  if (text == zstd_magic || text == "P*M\x18") return &zstd;  // pzstd starts with a skippable frame
  if (text == "\3757zX") return &xz;
  if (text.starts_with("BZh")) return &bzip2;
  if (text == "\x04\x22\x4d\x18") return &lz4;
  return nullptr;
}

std::optional<Boundary> Search::scan(Matcher match) const {
  constexpr std::size_t stride = std::size_t{64} << 10;
  std::vector<std::uint8_t> buffer(stride + overlap);
  for (std::uint64_t at = from; at < until; at += stride) {
    const std::size_t size = file.read_at(at, buffer);
    const std::size_t found = match(Bytes(buffer).first(size), at);
    if (found < std::min<std::uint64_t>(stride, until - at)) return {{at + found, like.state}};
  }
  return std::nullopt;
}

}  // namespace flowtab::unpack
