#pragma once

#include "audit/entropy/field_panel.hpp"
#include "audit/entropy/recent_keys.hpp"
#include "audit/entropy/scan_tracker.hpp"

namespace flowtab::audit {

/// What real traffic does, as experts on the keys of one IP version. Word holds an address.
///
/// The rule for any expert: for field f it may use earlier keys, and this key's fields before f.
template <class Word>
class VersionModel {
 public:
  explicit VersionModel(std::size_t expected_keys)
      : counts_(std::clamp<std::size_t>(expected_keys * 32, 1 << 14, 1 << 22)),
        recall_(std::clamp<std::size_t>(expected_keys * 16, 1 << 12, (1 << 24) / sizeof(Word))),
        panels_{{{1, proto, counts_, recall_},
                 {sizeof(Word), src_ip, counts_, recall_},
                 {sizeof(Word), dst_ip, counts_, recall_},
                 {2, dst_port, counts_, recall_},
                 {2, src_port, counts_, recall_}}} {}
  VersionModel(const VersionModel&) = delete;
  VersionModel& operator=(const VersionModel&) = delete;

  /// Starts to load what decides the other loads of a key that is soon to be observed.
  void prefetch(const Fields<Word>& key) const {
    const std::uint64_t source = context_of(0, key[src_ip]);
    recall_.prefetch(identity(mirror(key)));
    recall_.prefetch(last_port_of(key));
    for (const Field field : {dst_ip, dst_port, src_port}) panels_[field].prefetch_step(0, source);
    panels_[src_port].prefetch_step(1, service_of(key));
  }

  Surprise observe(const Fields<Word>& key) {
    counts_.forget_if_full();
    const Fields<Word> reply = mirror(key);
    // The whole key decides what is learnt from it, and never what was predicted for it.
    const bool is_reply = recall_.find(identity(reply)) != nullptr;
    Walk walk{.same_prefix = recent_.filled(),
              .mirror_prefix = unanswered_,
              .exemplar_prefix = exemplars_.filled(),
              .is_reply = is_reply};

    for (unsigned f = 0; f < field_count; ++f) {
      const auto field = static_cast<Field>(f);
      panels_[f].begin(key[f]);
      predict_from_neighbours(field, key, walk);
      predict_from_replies(field, key, reply, walk);
      if (field == proto) {
        panels_[f].frequency(repeated, 0);
      } else {
        predict_from_sequences(field, key);
        predict_from_relatives(field, key);
      }
    }

    FieldBits bits{};
    PerBettor probability{1, 1, 1};
    Reason reason = fresh;
    for (unsigned f = 0; f < field_count; ++f) {
      const PerBettor of_field = panels_[f].conclude(reason);
      bits[f] = -std::log2(of_field[plain]);
      for (unsigned b = 0; b < bettor_count; ++b) probability[b] *= of_field[b];
    }
    remember(key, reply, walk);
    for (double& each : probability) each = -std::log2(each);
    return {bits, probability, is_reply};
  }

  /// See Focus.
  void focus_on_last(float importance) {
    for (FieldPanel<Word>& panel : panels_) panel.focus_on_last(importance);
    exemplar_credit_ += importance;
    if (exemplar_credit_ < 1) return;
    exemplar_credit_ = 0;
    exemplars_.add(last_key_);
  }

 private:
  static constexpr bool is_ipv4 = sizeof(Word) == 4;

  /// What the fields so far say, as masks of RecentKeys.
  struct Walk {
    std::uint64_t same_prefix;    // keys that agree so far
    std::uint64_t mirror_prefix;  // unanswered keys whose reply would agree so far
    std::uint64_t exemplar_prefix;
    std::uint64_t prefix = 0;  // as a context
    std::uint64_t reply_prefix = 0;
    bool is_reply;
  };

  static constexpr std::array<Field, field_count> opposite{proto, dst_ip, src_ip, src_port,
                                                           dst_port};

  static Fields<Word> mirror(const Fields<Word>& key) {
    return {key[proto], key[dst_ip], key[src_ip], key[src_port], key[dst_port]};
  }

  static std::uint64_t identity(const Fields<Word>& key) {
    return context_of(0, key[0], key[1], key[2], key[3], key[4]);
  }

  static std::uint64_t last_port_of(const Fields<Word>& key) { return context_of(0, key[src_ip]); }

  static std::uint64_t service_of(const Fields<Word>& key) {
    return context_of(context_of(0, key[src_ip]), key[dst_ip], key[dst_port]);
  }

  [[gnu::always_inline]] void among(Field field, Reason reason, std::uint64_t equal,
                                    std::uint64_t candidates) {
    panels_[field].among(reason, std::popcount(equal & candidates), std::popcount(candidates));
  }

  // Hosts and ports that were active a moment ago.
  void predict_from_neighbours(Field field, const Fields<Word>& key, Walk& walk) {
    const std::uint64_t equal = recent_.equal(field, key[field]);
    among(field, repeated, equal, recent_.filled() & 1);
    among(field, repeated, equal, recent_.filled() & 0xff);
    among(field, repeated, equal, recent_.filled());
    among(field, repeated, equal, walk.same_prefix & -walk.same_prefix);
    among(field, repeated, equal, walk.same_prefix);
    walk.same_prefix &= equal;

    const std::uint64_t equal_exemplars = exemplars_.equal(field, key[field]);
    among(field, repeated, equal_exemplars, walk.exemplar_prefix);
    walk.exemplar_prefix &= equal_exemplars;
  }

  // A reply to the newest unanswered key, to any recent one, to the last one that fits so far, or
  // to the request after the one that was answered last.
  void predict_from_replies(Field field, const Fields<Word>& key, const Fields<Word>& reply,
                            Walk& walk) {
    const std::uint64_t equal = recent_.equal(opposite[field], key[field]);
    among(field, mirrored, equal, walk.mirror_prefix & -walk.mirror_prefix);
    among(field, mirrored, equal, walk.mirror_prefix);
    walk.mirror_prefix &= equal;

    const auto if_request = [&](std::uint64_t context) {
      return walk.is_reply ? std::nullopt : std::optional(context);
    };
    panels_[field].last_in(mirrored, walk.prefix, key[field], if_request(walk.reply_prefix),
                           reply[field]);
    panels_[field].last_in(mirrored, last_reply_, key[field], if_request(reply_to_last_request_),
                           reply[field]);
    walk.prefix = context_of(walk.prefix, key[field]);
    walk.reply_prefix = context_of(walk.reply_prefix, reply[field]);
  }

  // Subnets, ranges and popular values; counters, strides and cycles.
  void predict_from_sequences(Field field, const Fields<Word>& key) {
    FieldPanel<Word>& panel = panels_[field];
    const Word last = recent_.last(field);
    panel.bytewise(fresh, key[field]);
    panel.frequency(repeated, context_of(0, key[proto]));
    panel.bytewise(stepped, key[field] - last);
    panel.same_offset(stepped, last);
    panel.same_offset(stepped, last, step_history_[field]);
    panel.same_offset(stepped, 0, context_of(0, last));
    // Nested loops: one field steps when another wraps.
    panel.same_offset(stepped, last, context_of(0, recent_.last(dst_port)));
    // The last eight steps, a byte of each.
    step_history_[field] = step_history_[field] << 8 | context_of(0, key[field] - last) >> 56;
  }

  // What the earlier fields of the same key give away.
  void predict_from_relatives(Field field, const Fields<Word>& key) {
    if (field == src_ip) return;
    FieldPanel<Word>& panel = panels_[field];
    const std::uint64_t source = context_of(0, key[src_ip]);
    // A scan among other traffic repeats its own steps, perhaps one for each of a few ports.
    const std::optional<Word> last = panel.step_within(source);
    const Word* last_port = recall_.find(last_port_of(key));
    panel.same_step(last, source);
    panel.same_step(last, context_of(source, last_port != nullptr ? *last_port : 0));
    if (field == dst_ip) {
      if constexpr (is_ipv4) {
        const ScanTracker::Guesses guesses = scans_.predict(key[src_ip], key[dst_ip]);
        panel.add_expert(fresh, guesses.unvisited);
        panel.add_expert(stepped, guesses.congruent);
      }
      panel.frequency(repeated, source);
      panel.same_offset(copied, key[src_ip]);
      panel.bytewise(copied, key[dst_ip] ^ key[src_ip]);
      return;
    }
    for (const Field address : {src_ip, dst_ip}) {
      panel.same_offset(copied, key[address]);
      panel.same_offset(copied, key[address] >> 16);
    }
    if (field == dst_port) {
      panel.frequency(repeated, context_of(0, key[dst_ip]));
      return;
    }
    panel.frequency(repeated, source);
    panel.same_offset(copied, key[dst_port]);
    predict_ephemeral_port(key[src_port], panel.step_within(service_of(key)));
  }

  // Linux takes ports from 32768 to 60999, even ones for connect(). Towards one service it goes up
  // by a random even step of 2 to 16. Most other systems use IANA's range (RFC 6335).
  void predict_ephemeral_port(Word port, std::optional<Word> last_to_service) {
    constexpr unsigned first = 32768;
    constexpr unsigned count = 28232;
    FieldPanel<Word>& panel = panels_[src_port];
    const bool of_linux = port - first < count;
    panel.among(fresh, of_linux, count);
    panel.among(fresh, of_linux && port % 2 == 0, count / 2);
    panel.among(fresh, port >= 49152, 16384);
    const Word last = last_to_service.value_or(0);
    const Word step = (port + count - last) % count;
    panel.among(stepped, of_linux && step % 2 == 0 && step >= 2 && step <= 16,
                last - first < count ? 8 : 0);
  }

  void remember(const Fields<Word>& key, const Fields<Word>& reply, const Walk& walk) {
    recent_.add(key);
    last_key_ = key;
    if constexpr (is_ipv4) scans_.add(key[src_ip], key[dst_ip]);
    recall_.store(last_port_of(key), key[dst_port]);
    unanswered_ = (unanswered_ & ~walk.mirror_prefix) << 1 | (walk.is_reply ? 0 : 1);
    if (walk.is_reply) {
      last_reply_ = identity(key);
    } else {
      reply_to_last_request_ = identity(reply);
      recall_.store(identity(key), 0);
    }
    recall_.commit();
  }

  CountTable counts_;
  RecallTable<Word> recall_;
  std::array<FieldPanel<Word>, field_count> panels_;
  RecentKeys<Word, 64> recent_;
  RecentKeys<Word, 16> exemplars_;  // of the keys that the focused bettor learns from
  float exemplar_credit_ = 0;
  Fields<Word> last_key_{};
  ScanTracker scans_;
  std::uint64_t unanswered_ = 0;
  std::array<std::uint64_t, field_count> step_history_{};
  std::uint64_t last_reply_ = 0;
  std::uint64_t reply_to_last_request_ = 0;
};

}  // namespace flowtab::audit
