#pragma once

#include <cstddef>
#include <cstring>
#include <vector>

#include "flowtable/memory/page_array.hpp"
#include "record/flow_details.hpp"

namespace flowtab {

/// Each flow's Names without their unused room: about 128 bytes for TLS, where Names takes 580.
class NameStore {
 public:
  /// 0 is none.
  using Handle = std::uint32_t;

  Handle put(const Names& names) {
    std::size_t size = head_bytes;
    for_each_text(names, [&](const auto& text) { size += 1U + text.size; });
    const std::size_t units = (size + sizeof(Unit) - 1) / sizeof(Unit);
    Handle handle = used_;
    if (std::vector<Handle>& free = free_[units]; !free.empty()) {
      handle = free.back();
      free.pop_back();
    } else {
      if (used_ + units > units_.size()) units_.grow(2 * units_.size());
      used_ += static_cast<Handle>(units);
    }
    auto* at = reinterpret_cast<std::uint8_t*>(&units_[handle]);
    *at = static_cast<std::uint8_t>(units);
    std::memcpy(at + 1, &names, head_bytes - 1);
    at += head_bytes;
    for_each_text(names, [&](const auto& text) {
      std::memcpy(at, &text, 1U + text.size);
      at += 1U + text.size;
    });
    return handle;
  }

  void get(Handle handle, Names& names) const {
    const auto* at = reinterpret_cast<const std::uint8_t*>(&units_[handle]);
    std::memcpy(static_cast<void*>(&names), at + 1, head_bytes - 1);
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

  void remove(Handle handle) { free_[units_[handle][0]].push_back(handle); }

 private:
  using Unit = std::array<std::uint8_t, 32>;

  // The number of units, and then the members before the texts.
  static constexpr std::size_t head_bytes = 1 + offsetof(Names, server_name);

  template <class AnyNames, class Visit>
  static void for_each_text(AnyNames& names, Visit visit) {
    const auto each = [&](auto&... text) { (visit(text), ...); };
    each(names.server_name, names.alpn, names.ja3, names.ja4, names.http_method, names.software);
  }

  flowtable::PageArray<Unit> units_{1 << 14};
  Handle used_ = 1;
  std::array<std::vector<Handle>, (sizeof(Names) / sizeof(Unit)) + 3> free_;  // by size
};

}  // namespace flowtab
