#pragma once

#include <cstddef>
#include <cstring>
#include <utility>

#include "flowtable/memory/page_array.hpp"
#include "record/flow_details.hpp"
#include "support/bytes.hpp"

namespace flowtab {

/// Each flow's Names without their unused room: about 128 bytes for TLS, where Names takes 600.
/// The few records of one connection may share them.
class NameStore {
 public:
  /// 0 is none.
  using Handle = std::uint32_t;

  /// Address space for this many flows with a TLS hello's names. Beyond that, `put` asks for more.
  void reserve(std::size_t flows) {
    units_.grow(std::max(units_.size(), flows * usual_bytes / sizeof(Unit)));
  }

  Handle put(const Names& names) {
    std::size_t size = head_bytes;
    for_each_text(names, [&](const auto& text) { size += 1U + text.size; });
    const std::size_t units = (size + sizeof(Unit) - 1) / sizeof(Unit);
    Handle handle = used_;
    if (Handle& free = first_free_[units]; free != 0) {
      handle = std::exchange(free, load_le<Handle>(units_[free].data()));
    } else {
      if (used_ + units > units_.size()) units_.grow(2 * units_.size());
      used_ += static_cast<Handle>(units);
    }
    auto* at = reinterpret_cast<std::uint8_t*>(&units_[handle]);
    *at = static_cast<std::uint8_t>(units);
    at[1] = 1;
    std::memcpy(at + 2, &names, head_bytes - 2);
    at += head_bytes;
    for_each_text(names, [&](const auto& text) {
      std::memcpy(at, &text, 1U + text.size);
      at += 1U + text.size;
    });
    return handle;
  }

  void get(Handle handle, Names& names) const {
    const auto* at = reinterpret_cast<const std::uint8_t*>(&units_[handle]);
    std::memcpy(static_cast<void*>(&names), at + 2, head_bytes - 2);
    at += head_bytes;
    for_each_text(names, [&](auto& text) {
      const std::size_t size = 1U + *at;
      std::memcpy(static_cast<void*>(&text), at, size);
      at += size;
    });
  }

  void prefetch(Handle handle) const {
    __builtin_prefetch(&units_[handle]);
    __builtin_prefetch(&units_[handle] + 2);
  }

  std::uint8_t protocol_of(Handle handle) const {
    return units_[handle][2 + offsetof(Names, protocol)];
  }

  Handle share(Handle handle) {
    if (handle != 0) ++units_[handle][1];
    return handle;
  }

  void release(Handle handle) {
    if (handle == 0 || --units_[handle][1] != 0) return;
    Handle& free = first_free_[units_[handle][0]];
    store_le(units_[handle].data(), std::exchange(free, handle));
  }

 private:
  using Unit = std::array<std::uint8_t, 32>;
  static constexpr std::size_t usual_bytes = 128;

  // The number of units, of holders, and then the members before the texts.
  static constexpr std::size_t head_bytes = 2 + offsetof(Names, server_name);

  template <class AnyNames, class Visit>
  static void for_each_text(AnyNames& names, Visit visit) {
    const auto each = [&](auto&... text) { (visit(text), ...); };
    each(names.server_name, names.alpn, names.ja3, names.ja4, names.http_method, names.software);
  }

  flowtable::PageArray<Unit> units_{1 << 14};
  Handle used_ = 1;
  // For each number of units, a list in which each free place starts with the handle of the next.
  std::array<Handle, (sizeof(Names) / sizeof(Unit)) + 3> first_free_{};
};

}  // namespace flowtab
