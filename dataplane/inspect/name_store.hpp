#pragma once

#include <cstddef>
#include <cstring>
#include <utility>

#include "flowtable/memory/page_array.hpp"
#include "flowtable/memory/prefetch.hpp"
#include "record/flow_details.hpp"
#include "support/bytes.hpp"
#include "support/page_warmer.hpp"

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

  /// Has a spare CPU fault in the pages for so many more flows.
  void warm(std::size_t flows) {
    const std::size_t units = flows * usual_bytes / sizeof(Unit);
    reserve(((used_ * sizeof(Unit)) / usual_bytes) + flows + 1);
    warm_pages(&units_[used_], units * sizeof(Unit));
  }

  Handle put(const Names& names) {
    std::size_t size = head_bytes;
    for_each_text(names, [&](const auto& text) { size += 1U + text.size; });
    const std::size_t units = (size + sizeof(Unit) - 1) / sizeof(Unit);
    Handle handle = used_;
    if (Handle& free = first_free_[units]; free != 0) {
      handle = std::exchange(free, load_le<Handle>(units_[free].data()));
    } else {
      if (used_ + units + slack_units > units_.size()) units_.grow(2 * units_.size());
      used_ += static_cast<Handle>(units);
    }
    std::array<Unit, most_units + slack_units> packed;
    auto* at = reinterpret_cast<std::uint8_t*>(packed.data());
    at[0] = static_cast<std::uint8_t>(units);
    at[1] = 1;
    std::memcpy(at + 2, &names, head_bytes - 2);
    at += head_bytes;
    for_each_text(names, [&](const auto& text) { at += copy_text<sizeof text>(at, &text); });
    for (std::size_t unit = 0; unit < units; ++unit) {
      units_[handle + unit] = packed[unit];
      keep_loop();
    }
    return handle;
  }

  void get(Handle handle, Names& names) const {
    const auto* at = reinterpret_cast<const std::uint8_t*>(&units_[handle]);
    std::memcpy(static_cast<void*>(&names), at + 2, head_bytes - 2);
    at += head_bytes;
    for_each_text(names, [&](auto& text) { at += copy_text<sizeof text>(&text, at); });
  }

  void prefetch(Handle handle) const {
    // With what `copy_text` reads beyond the usual bytes.
    for (const unsigned unit : {0U, 2U, 4U, 5U}) flowtable::prefetch_line(&units_[handle] + unit);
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
  static constexpr std::size_t unit_bytes = 32;
  using Unit = std::array<std::uint8_t, unit_bytes>;
  static constexpr std::size_t usual_bytes = 128;
  static constexpr std::size_t most_units = (sizeof(Names) / unit_bytes) + 2;
  static constexpr std::size_t slack_units = 2;  // that `copy_text` may read beyond the last

  // Or else the compiler makes it `rep movs`, which takes longer to start than these take in all.
  static void keep_loop() { asm volatile(""); }

  // Copies a ShortText of this size in whole steps, and returns the bytes that it needs.
  template <std::size_t Size>
  static std::size_t copy_text(void* to, const void* from) {
    constexpr std::size_t step = std::min<std::size_t>(Size, 48);
    const std::size_t needed = 1U + *static_cast<const std::uint8_t*>(from);
    for (std::size_t done = 0; done < needed; done += step) {
      const std::size_t at = std::min(done, Size - step);
      std::memcpy(static_cast<char*>(to) + at, static_cast<const char*>(from) + at, step);
      keep_loop();
    }
    return needed;
  }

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
  std::array<Handle, most_units + 1> first_free_{};
};

}  // namespace flowtab
