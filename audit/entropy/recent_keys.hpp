#pragma once

#include <bit>

#include "audit/entropy/key_model.hpp"

namespace flowtab::audit {

template <class Word>
using Fields = std::array<Word, field_count>;

/// The last `Size` keys. Bit i of a mask stands for the key i + 1 places back.
template <class Word, unsigned Size>
class RecentKeys {
  static_assert(Size <= 64 && Size % 8 == 0);

 public:
  void add(const Fields<Word>& key) {
    newest_ = (newest_ + Size - 1) % Size;
    for (unsigned f = 0; f < field_count; ++f) ring_[f][newest_] = key[f];
    filled_ = (filled_ << 1 | 1) & all;
  }

  std::uint64_t filled() const { return filled_; }
  Word last(Field field) const { return ring_[field][newest_]; }

  std::uint64_t equal(Field field, Word value) const {
    std::array<std::uint8_t, Size> same;  // in this form the compiler compares several at once
    for (unsigned i = 0; i < Size; ++i) same[i] = ring_[field][i] == value ? 1 : 0;
    std::uint64_t mask = 0;
#pragma GCC unroll 8
    for (unsigned i = 0; i < Size; i += 8) {
      mask |= (load_le<std::uint64_t>(&same[i]) * 0x0102040810204080) >> 56 << i;
    }
    return (mask >> newest_ | mask << ((Size - newest_) % Size)) & all;
  }

 private:
  static constexpr std::uint64_t all = ~std::uint64_t{0} >> (64 - Size);

  std::array<std::array<Word, Size>, field_count> ring_{};  // filled backwards
  unsigned newest_ = 0;
  std::uint64_t filled_ = 0;
};

}  // namespace flowtab::audit
