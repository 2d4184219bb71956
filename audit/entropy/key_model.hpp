#pragma once

#include <array>
#include <memory>
#include <string_view>

#include "audit/entropy/betting.hpp"
#include "record/five_tuple.hpp"

namespace flowtab::audit {

/// In the order in which they are predicted, each given those before it.
enum Field : std::uint8_t { proto, src_ip, dst_ip, dst_port, src_port, field_count };
constexpr std::array<std::string_view, field_count> field_names{"proto", "src_ip", "dst_ip",
                                                                "dst_port", "src_port"};
using FieldBits = std::array<double, field_count>;

struct Surprise {
  /// -log2 of the plain probability of each field. The IP version counts with `proto`.
  FieldBits bits;
  PerBettor costs;  ///< -log2 of each bettor's probability for the whole key
  bool is_reply;    ///< to a key that the model remembers
};

/// An adaptive model of a stream of flow keys. It commits to a probability distribution over the
/// next key before it sees that key, which is all that the entropy bound asks of it: a better model
/// gives a tighter bound, and no model gives a wrong one.
class KeyModel {
 public:
  /// Memory follows `expected_keys`, up to about 100 MB for each IP version. More keys may come.
  explicit KeyModel(std::size_t expected_keys);
  ~KeyModel();

  /// Optional, and best called a key or two ahead.
  void prefetch(const FiveTuple& key) const;

  Surprise observe(const FiveTuple& key);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace flowtab::audit
