#pragma once

// Sources whose likeliest keys rule their Renyi-2 entropy, which is known in closed form.

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "flowtable/hash/random_source.hpp"
#include "tests/unit/keys.hpp"

namespace flowtab::test {

struct SkewedSource {
  const char* name;
  double bits;
  std::function<FiveTuple(flowtable::RandomSource&)> next;
};

class Zipf {
 public:
  explicit Zipf(std::size_t values) {
    double squares = 0;
    for (std::size_t rank = 1; rank <= values; ++rank) {
      const double weight = 1 / static_cast<double>(rank);
      sums_.push_back(weight + (rank == 1 ? 0 : sums_.back()));
      squares += weight * weight;
    }
    bits = std::log2(sums_.back() * sums_.back() / squares);
  }

  std::uint64_t operator()(flowtable::RandomSource& random) const {
    const double at = std::ldexp(static_cast<double>(random() >> 11), -53) * sums_.back();
    const auto rank =
        static_cast<std::uint64_t>(std::ranges::lower_bound(sums_, at) - sums_.begin());
    return flowtable::RandomSource(rank + sums_.size())();
  }

  double bits;

 private:
  std::vector<double> sums_;
};

inline FiveTuple random_tcp4(flowtable::RandomSource& r) { return tcp4(r(), r(), r(), r()); }
inline std::uint64_t linux_port(flowtable::RandomSource& r) { return 32768 + (r() % 28232); }

inline SkewedSource biased_bits() {
  return {"96 biased bits", -96 * std::log2((0.2 * 0.2) + (0.8 * 0.8)), [](auto& r) {
            std::array<std::uint64_t, 3> words{};
            for (unsigned i = 0; i < 96; ++i) words[i / 32] |= (r() % 5 == 0 ? 1U : 0U) << (i % 32);
            return tcp4(words[0], words[1], words[2] >> 16, words[2]);
          }};
}

inline SkewedSource zipf_hosts() {
  const Zipf clients(2000);
  const Zipf servers(20000);
  return {"Zipf", clients.bits + servers.bits + std::log2(28232),
          [=](auto& r) { return tcp4(clients(r), servers(r), linux_port(r), 443); }};
}

inline SkewedSource quarter_of_replies() {
  return {"replies", 4, [last = FiveTuple{}](auto& r) mutable {
            return last = r() % 4 == 0 ? reversed(last) : random_tcp4(r);
          }};
}

/// Among random keys, or among those of `zipf_hosts`.
inline SkewedSource rare_scan(bool among_hosts) {
  const SkewedSource hosts = zipf_hosts();
  return {among_hosts ? "a rare scan among hosts" : "a rare scan",
          -std::log2(1e-4 + (among_hosts ? 0.99 * 0.99 * std::exp2(-hosts.bits) : 0)),
          [=, count = std::uint64_t{0}](auto& r) mutable {
            if (r() % 100 != 0) return among_hosts ? hosts.next(r) : random_tcp4(r);
            ++count;
            return tcp4(5, 0x64400000 + (count / 2), 40000, count % 2 == 0 ? 22 : 80);
          }};
}

/// ZMap's walk through the group modulo 2^32 + 15.
inline SkewedSource cyclic_scan() {
  return {"a cyclic scan", std::log2(28232), [at = std::uint64_t{12345}](auto& r) mutable {
            at = at * 2'654'435'761 % 4'294'967'311;
            return tcp4(5, at - 1, linux_port(r), 443);
          }};
}

/// 64 hosts that each connect to one service, as Linux allocates their ports.
inline SkewedSource linux_clients() {
  return {"Linux clients", 6 + 3, [at = std::array<std::uint64_t, 64>{}](auto& r) mutable {
            const std::uint64_t host = r() % 64;
            at[host] += 2 + (2 * (r() % 8));
            return tcp4(host * 2654435761, 9, 32768 + ((at[host] + (400 * host)) % 28232), 443);
          }};
}

}  // namespace flowtab::test
