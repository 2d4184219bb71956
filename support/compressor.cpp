#include "support/compressor.hpp"

#include <zstd.h>
#define ZLIB_CONST
#include <zlib.h>

#include <memory>

namespace flowtab {
namespace {

// Both at their fastest level: a probe's output must keep up.
std::string_view as_gzip(std::string_view bytes, std::string& packed) {
  z_stream stream{};
  if (deflateInit2(&stream, 1, Z_DEFLATED, 16 + MAX_WBITS, 8, Z_DEFAULT_STRATEGY) != Z_OK) {
    throw std::bad_alloc();
  }
  packed.resize(deflateBound(&stream, bytes.size()));
  stream.next_in = reinterpret_cast<const Bytef*>(bytes.data());
  stream.avail_in = static_cast<unsigned>(bytes.size());
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = static_cast<unsigned>(packed.size());
  deflate(&stream, Z_FINISH);
  deflateEnd(&stream);
  return {packed.data(), stream.total_out};
}

std::string_view as_zstd(std::string_view bytes, std::string& packed, ZSTD_CCtx* context) {
  packed.resize(ZSTD_compressBound(bytes.size()));
  const std::size_t size =
      ZSTD_compressCCtx(context, packed.data(), packed.size(), bytes.data(), bytes.size(), 1);
  if (ZSTD_isError(size) != 0) throw std::bad_alloc();
  return {packed.data(), size};
}

}  // namespace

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
    return [packed = std::string()](std::string_view in) mutable { return as_gzip(in, packed); };
  }
  const std::shared_ptr<ZSTD_CCtx> context(ZSTD_createCCtx(), ZSTD_freeCCtx);
  if (!context) throw std::bad_alloc();
  return [context, packed = std::string()](std::string_view in) mutable {
    return as_zstd(in, packed, context.get());
  };
}

}  // namespace flowtab
