#include "support/compressor.hpp"

#include <isa-l/igzip_lib.h>
#include <zstd.h>

#include <array>
#include <memory>
#include <stdexcept>

namespace flowtab {
namespace {

// Both formats at a fast level: a probe's output must keep up.
class GzipPacker {
 public:
  /// There must be a part, and none may reach 4 GiB.
  void pack(std::span<const std::string_view> parts, std::string& packed) {
    isal_deflate_init(&stream_);
    stream_.gzip_flag = IGZIP_GZIP;
    stream_.flush = SYNC_FLUSH;
    stream_.level = 1;  // 2 and 3 made a page under 1% smaller
    stream_.level_buf = tables_.data();
    stream_.level_buf_size = static_cast<std::uint32_t>(tables_.size());
    stream_.avail_out = 0;
    packed.clear();
    for (const std::string_view& part : parts) {
      stream_.next_in = reinterpret_cast<std::uint8_t*>(const_cast<char*>(part.data()));
      stream_.avail_in = static_cast<std::uint32_t>(part.size());
      stream_.end_of_stream = &part == &parts.back() ? 1 : 0;
      do {
        packed.resize(stream_.total_out + step);
        stream_.next_out = reinterpret_cast<std::uint8_t*>(&packed[stream_.total_out]);
        stream_.avail_out = step;
        if (isal_deflate(&stream_) != COMP_OK) throw std::logic_error("gzip has failed");
      } while (stream_.avail_in != 0 || stream_.avail_out == 0 ||
               (stream_.end_of_stream != 0 && stream_.internal_state.state != ZSTATE_END));
    }
    packed.resize(stream_.total_out);
  }

 private:
  static constexpr std::uint32_t step = 1 << 16;

  isal_zstream stream_{};
  alignas(64) std::array<std::uint8_t, ISAL_DEF_LVL1_DEFAULT> tables_{};
};

std::string_view as_zstd(std::string_view bytes, std::string& packed, ZSTD_CCtx* context) {
  packed.resize(ZSTD_compressBound(bytes.size()));
  const std::size_t size =
      ZSTD_compressCCtx(context, packed.data(), packed.size(), bytes.data(), bytes.size(), 1);
  if (ZSTD_isError(size) != 0) throw std::bad_alloc();
  return {packed.data(), size};
}

}  // namespace

std::string as_gzip(std::span<const std::string_view> parts) {
  std::size_t size = 0;
  for (const std::string_view part : parts) size += part.size();
  std::string packed;
  packed.reserve(size);
  std::make_unique<GzipPacker>()->pack(parts, packed);
  return packed;
}

std::string_view compression_suffix(std::string_view path) {
  for (const std::string_view suffix : {".gz", ".zst"}) {
    if (path.ends_with(suffix)) return suffix;
  }
  return {};
}

Compressor compressor_for(std::string_view path) {
  const std::string_view suffix = compression_suffix(path);
  if (suffix.empty()) return {};
  if (suffix == ".gz") {
    return [packer = std::make_shared<GzipPacker>(),
            packed = std::string()](std::string_view in) mutable {
      packer->pack({&in, 1}, packed);
      return std::string_view(packed);
    };
  }
  const std::shared_ptr<ZSTD_CCtx> context(ZSTD_createCCtx(), ZSTD_freeCCtx);
  if (!context) throw std::bad_alloc();
  return [context, packed = std::string()](std::string_view in) mutable {
    return as_zstd(in, packed, context.get());
  };
}

}  // namespace flowtab
