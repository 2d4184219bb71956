#pragma once

#include "audit/entropy/field_panel.hpp"
#include "audit/entropy/key_model.hpp"

namespace flowtab::audit {

template <class Word>
using Fields = std::array<Word, field_count>;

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

  Surprise observe(const Fields<Word>& key) {
    counts_.forget_if_full();
    const Fields<Word> reply = mirror(key);
    // The whole key decides what is learnt from it, and never what was predicted for it.
    const bool is_reply = recall_.find(identity(reply)) != nullptr;
    Walk walk{.same_prefix = filled_, .mirror_prefix = unanswered_, .is_reply = is_reply};

    FieldBits bits{};
    Reason reason = fresh;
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
      bits[f] = -std::log2(panels_[f].conclude(reason));
    }
    remember(key, reply, walk);
    return {bits, is_reply};
  }

 private:
  static constexpr unsigned window = 64;  // a bit for each in a mask

  /// What the fields so far say. Bit i of a mask stands for the key i + 1 places back.
  struct Walk {
    std::uint64_t same_prefix;    // keys that agree so far
    std::uint64_t mirror_prefix;  // unanswered keys whose reply would agree so far
    std::uint64_t prefix = 0;     // as a context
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

  std::uint64_t recently_equal(Field field, Word value) const {
    std::uint64_t mask = 0;
    for (unsigned i = 0; i < window; ++i) mask |= std::uint64_t{recent_[field][i] == value} << i;
    return std::rotr(mask, static_cast<int>(newest_));
  }

  void among(Field field, Reason reason, std::uint64_t equal, std::uint64_t candidates) {
    panels_[field].among(reason, std::popcount(equal & candidates), std::popcount(candidates));
  }

  // Hosts and ports that were active a moment ago.
  void predict_from_neighbours(Field field, const Fields<Word>& key, Walk& walk) {
    const std::uint64_t equal = recently_equal(field, key[field]);
    among(field, repeated, equal, filled_ & 1);
    among(field, repeated, equal, filled_ & 0xff);
    among(field, repeated, equal, filled_);
    among(field, repeated, equal, walk.same_prefix & -walk.same_prefix);
    among(field, repeated, equal, walk.same_prefix);
    walk.same_prefix &= equal;
  }

  // A reply to the newest unanswered key, to any recent one, to the last one that fits so far, or
  // to the request after the one that was answered last.
  void predict_from_replies(Field field, const Fields<Word>& key, const Fields<Word>& reply,
                            Walk& walk) {
    const std::uint64_t equal = recently_equal(opposite[field], key[field]);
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
    const Word last = recent_[field][newest_];
    panel.bytewise(fresh, key[field]);
    panel.frequency(repeated, context_of(0, key[proto]));
    panel.bytewise(stepped, key[field] - last);
    panel.same_offset(stepped, last);
    panel.same_offset(stepped, last, step_history_[field]);
    panel.same_offset(stepped, 0, context_of(0, last));
    // Nested loops: one field steps when another wraps.
    panel.same_offset(stepped, last, context_of(0, recent_[dst_port][newest_]));
    // The last eight steps, a byte of each.
    step_history_[field] = step_history_[field] << 8 | context_of(0, key[field] - last) >> 56;
  }

  // What the earlier fields of the same key give away.
  void predict_from_relatives(Field field, const Fields<Word>& key) {
    if (field == src_ip) return;
    FieldPanel<Word>& panel = panels_[field];
    const std::uint64_t source = context_of(0, key[src_ip]);
    panel.step_within(source);
    if (field == dst_ip) {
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
    panel.step_within(context_of(source, key[dst_ip], key[dst_port]));  // as Linux counts
  }

  void remember(const Fields<Word>& key, const Fields<Word>& reply, const Walk& walk) {
    newest_ = (newest_ + window - 1) % window;
    for (unsigned f = 0; f < field_count; ++f) recent_[f][newest_] = key[f];
    filled_ = filled_ << 1 | 1;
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
  std::array<std::array<Word, window>, field_count> recent_{};  // a ring, filled backwards
  unsigned newest_ = 0;
  std::uint64_t filled_ = 0;
  std::uint64_t unanswered_ = 0;
  std::array<std::uint64_t, field_count> step_history_{};
  std::uint64_t last_reply_ = 0;
  std::uint64_t reply_to_last_request_ = 0;
};

}  // namespace flowtab::audit
