#pragma once

// HPACK (RFC 7541), by libnghttp2.

#include <nghttp2/nghttp2.h>

#include <array>
#include <cstddef>
#include <optional>

#include "dataplane/inspect/reader.hpp"

namespace flowtab::inspect {

struct HeaderField {
  std::string_view name;
  std::string_view value;
};

/// Decodes the header blocks of one side, from its first. All its memory lies within it, and none
/// is used twice, so a field stays valid as long as the decoder.
class HeaderDecoder {
 public:
  HeaderDecoder();
  HeaderDecoder(const HeaderDecoder&) = delete;
  HeaderDecoder& operator=(const HeaderDecoder&) = delete;

  /// Takes the next field off a fragment of a block. Empty once the fragment is used up, in which
  /// case a field may go on in the next one.
  std::optional<HeaderField> next(Bytes& fragment, bool ends_block);

  /// False after a fault in a block, or when the memory is used up.
  bool ok() const { return ok_; }

 private:
  void* allocate(std::size_t size);

  // The library sets aside twice the size of a Huffman string, and blocks come to 16 KiB at most.
  alignas(std::max_align_t) std::array<std::byte, std::size_t{48} * 1024> arena_;
  std::size_t used_ = 0;
  nghttp2_mem memory_;
  nghttp2_hd_inflater* inflater_ = nullptr;
  bool ok_;
};

}  // namespace flowtab::inspect
