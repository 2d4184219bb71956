#include "dataplane/inspect/messages/hpack.hpp"

#include <cstring>

namespace flowtab::inspect {

HeaderDecoder::HeaderDecoder() {
  memory_.mem_user_data = this;
  memory_.malloc = [](std::size_t size, void* self) {
    return static_cast<HeaderDecoder*>(self)->allocate(size);
  };
  memory_.calloc = [](std::size_t count, std::size_t size, void* self) {
    void* const start = static_cast<HeaderDecoder*>(self)->allocate(count * size);
    return start != nullptr ? std::memset(start, 0, count * size) : nullptr;
  };
  memory_.realloc = [](void*, std::size_t, void*) -> void* { return nullptr; };  // never needed
  memory_.free = [](void*, void*) {};
  // The other side's SETTINGS may have allowed a table of any size.
  ok_ = nghttp2_hd_inflate_new2(&inflater_, &memory_) == 0 &&
        nghttp2_hd_inflate_change_table_size(inflater_, UINT32_MAX) == 0;
}

void* HeaderDecoder::allocate(std::size_t size) {
  if (size > arena_.size() - used_) return nullptr;
  constexpr std::size_t unit = alignof(std::max_align_t);
  void* const start = arena_.data() + used_;
  used_ += (size + unit - 1) / unit * unit;
  return start;
}

std::optional<HeaderField> HeaderDecoder::next(Bytes& fragment, bool ends_block) {
  if (!ok_) return std::nullopt;
  nghttp2_nv field{};
  int flags = 0;
  const ssize_t taken = nghttp2_hd_inflate_hd2(inflater_, &field, &flags, fragment.data(),
                                               fragment.size(), ends_block ? 1 : 0);
  ok_ = taken >= 0;
  if (!ok_) return std::nullopt;
  fragment = fragment.subspan(static_cast<std::size_t>(taken));
  if ((flags & NGHTTP2_HD_INFLATE_FINAL) != 0) nghttp2_hd_inflate_end_headers(inflater_);
  if ((flags & NGHTTP2_HD_INFLATE_EMIT) == 0) return std::nullopt;
  return HeaderField{as_text({field.name, field.namelen}), as_text({field.value, field.valuelen})};
}

}  // namespace flowtab::inspect
