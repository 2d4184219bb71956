#include "audit/entropy/key_model.hpp"

#include <optional>

#include "audit/entropy/version_model.hpp"

namespace flowtab::audit {
namespace {

template <class Word>
Fields<Word> fields_of(const FiveTuple& key) {
  const auto number = [](const Address& address) {
    if constexpr (sizeof(Word) == 4) {
      return load_be<std::uint32_t>(address.data());
    } else {
      return Word{load_be<std::uint64_t>(address.data())} << 64 |
             load_be<std::uint64_t>(&address[8]);
    }
  };
  return {key.proto, number(key.src), number(key.dst), key.dst_port, key.src_port};
}

}  // namespace

struct KeyModel::State {
  std::size_t expected_keys;
  std::optional<VersionModel<std::uint32_t>> ipv4;
  std::optional<VersionModel<Uint128>> ipv6;
  std::array<Mixture<2>, 4> version;  // by the versions of the last two keys
  unsigned last_versions = 0;
  Mixture<2> focused_version;
  Focus focus;

  template <class Word>
  Surprise observe(std::optional<VersionModel<Word>>& slot, const FiveTuple& key) {
    VersionModel<Word>& model = slot ? *slot : slot.emplace(expected_keys);
    Surprise surprise = model.observe(fields_of<Word>(key));

    const std::array<double, 2> said{key.ipv6 ? 0.0 : 1.0, key.ipv6 ? 1.0 : 0.0};
    PerBettor of_version{};
    of_version[tempered] = version[last_versions].mix_sharply(said);
    of_version[plain] = version[last_versions].mix_and_learn(said, 128).probability;
    of_version[focused] = focused_version.mix(said).probability;
    last_versions = (last_versions << 1 | (key.ipv6 ? 1U : 0U)) & 3;
    surprise.bits[proto] -= std::log2(of_version[plain]);
    for (unsigned b = 0; b < bettor_count; ++b) surprise.costs[b] -= std::log2(of_version[b]);

    // What the plain model foresees, the focused one can learn to foresee.
    const float importance =
        focus.importance(std::min(surprise.costs[plain], surprise.costs[focused]));
    if (importance != 0) {
      model.focus_on_last(importance);
      focused_version.learn(said, of_version[focused], Focus::memory, importance);
    }
    return surprise;
  }
};

KeyModel::KeyModel(std::size_t expected_keys) : state_(std::make_unique<State>()) {
  state_->expected_keys = expected_keys;
}

KeyModel::~KeyModel() = default;

void KeyModel::prefetch(const FiveTuple& key) const {
  const auto& ipv4 = state_->ipv4;
  const auto& ipv6 = state_->ipv6;
  if (!key.ipv6 && ipv4) ipv4->prefetch(fields_of<std::uint32_t>(key));
  if (key.ipv6 && ipv6) ipv6->prefetch(fields_of<Uint128>(key));
}

Surprise KeyModel::observe(const FiveTuple& key) {
  State& state = *state_;
  return key.ipv6 ? state.observe(state.ipv6, key) : state.observe(state.ipv4, key);
}

}  // namespace flowtab::audit
