#pragma once

#include <memory>
#include <stdexcept>
#include <vector>

#include "flowtable/hash/avx2.hpp"
#include "flowtable/hash/avx512.hpp"
#include "flowtable/hash/carter_wegman.hpp"
#include "flowtable/hash/derived_tabulation.hpp"
#include "flowtable/hash/family.hpp"
#include "flowtable/hash/ifma.hpp"
#include "flowtable/hash/polynomial.hpp"

namespace flowtable {

/// Which code hashes a burst. All give the same values; `vector` needs a family with a vector form
/// that this CPU can run, and is `scalar` otherwise.
enum class CodePath : std::uint8_t { fastest, scalar, vector };

/// One 64-bit function drawn from a family chosen at run time. Copies share their state, which
/// never changes, so threads may share them too.
template <std::size_t N>
class HashFunction {
 public:
  HashFunction(Family family, RandomSource& random) : drawn_(draw(family, random)) {}

  std::uint64_t operator()(const Key<N>& key) const {
    std::uint64_t hash = 0;
    drawn_->hash(key.bytes.data(), N, 1, &hash, CodePath::scalar);
    return hash;
  }

  /// Hashes `count` keys that lie `stride` bytes apart, with one indirect call for all of them.
  void burst(const Key<N>* first, std::size_t stride, std::size_t count, std::uint64_t* out,
             CodePath path = CodePath::fastest) const {
    drawn_->hash(reinterpret_cast<const std::uint8_t*>(first), stride, count, out, path);
  }

 private:
  struct Drawn {
    virtual ~Drawn() = default;
    virtual void hash(const std::uint8_t* keys, std::size_t stride, std::size_t count,
                      std::uint64_t* out, CodePath path) const = 0;
  };

  template <class Hash>
  class DrawnFrom final : public Drawn {
   public:
    explicit DrawnFrom(const Hash& function) : function_(function) {}

    void hash(const std::uint8_t* keys, std::size_t stride, std::size_t count,
              std::uint64_t* __restrict out, CodePath path) const override {
      std::size_t i = 0;
      if (path != CodePath::scalar && detail::has_avx2()) {
        i = detail::hash_by_four(function_, keys, stride, count, out);
      }
      if (i == 0 && path != CodePath::scalar && detail::has_ifma()) {
        i = detail::hash_by_eight(function_, keys, stride, count, out);
      }
      for (; i < count; ++i) {
        out[i] = function_(*reinterpret_cast<const Key<N>*>(keys + (i * stride)));
      }
    }

   private:
    Hash function_;
  };

  class DrawnAndSliced final : public Drawn {
   public:
    explicit DrawnAndSliced(const ByteTables<N>& tables) : sliced_(tables), one_by_one_(tables) {}

    void hash(const std::uint8_t* keys, std::size_t stride, std::size_t count, std::uint64_t* out,
              CodePath path) const override {
      const std::size_t done = path == CodePath::scalar ? 0 : sliced_(keys, stride, count, out);
      if (done == count) return;
      one_by_one_.hash(keys + (done * stride), stride, count - done, out + done, path);
    }

   private:
    detail::SlicedTables<N> sliced_;
    DrawnFrom<ByteTables<N>> one_by_one_;
  };

  template <class Hash>
  static std::shared_ptr<const Drawn> share(const Hash& function) {
    return std::make_shared<DrawnFrom<Hash>>(function);
  }

  static std::shared_ptr<const Drawn> share_tables(const ByteTables<N>& tables) {
    return detail::has_vbmi() ? std::make_shared<DrawnAndSliced>(tables) : share(tables);
  }

  static std::shared_ptr<const Drawn> draw(Family family, RandomSource& random) {
    switch (family) {
      case Family::tabulation:
        return share_tables(ByteTables<N>::tabulation(random));
      case Family::multiply_shift:
        return share(MultiplyShift<N>(random));
      case Family::carter_wegman:
        return share(CarterWegman<N>(random));
      case Family::matrix:
        return share_tables(ByteTables<N>::matrix(random));
      case Family::toeplitz:
        return share_tables(ByteTables<N>::toeplitz(random));
      case Family::poly4:
        return share(Polynomial<N, 4>(random));
      case Family::poly5:
        return share(Polynomial<N, 5>(random));
      case Family::tabulation5:
        if constexpr (N <= 13) {
          return share(DerivedTabulation<N>(random));
        } else {
          return share(ShortenedDerivedTabulation<N>(random));
        }
    }
    throw std::invalid_argument("unknown hash family");
  }

  std::shared_ptr<const Drawn> drawn_;
};

/// `count` independent 32-bit functions. `hashes(key, i)` is what the set and filter classes call.
template <std::size_t N>
class IndependentHashes {
 public:
  IndependentHashes(Family family, unsigned count, RandomSource& random) {
    for (unsigned i = 0; i < count; i += 2) functions_.emplace_back(family, random);
  }

  std::uint32_t operator()(const Key<N>& key, unsigned i) const {
    return half(functions_.at(i / 2)(key), i % 2);
  }

 private:
  std::vector<HashFunction<N>> functions_;
};

}  // namespace flowtable
