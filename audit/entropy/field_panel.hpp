#pragma once

#include <cmath>
#include <optional>

#include "audit/entropy/byte_model.hpp"

namespace flowtab::audit {

/// Why a value might have come. The winning reason for one field picks the weights for the next,
/// so that a mirrored source address, say, makes a mirrored port likely.
enum Reason : std::uint8_t { fresh, repeated, stepped, mirrored, copied, reason_count };

/// The experts on one field. For each key the caller adds them in the same order; each states a
/// distribution from the past alone, is scored on the value, and learns it.
template <class Word>
class FieldPanel {
 public:
  FieldPanel(unsigned bytes, unsigned id, CountTable& counts, RecallTable<Word>& recall)
      : bytes_(bytes),
        id_(id),
        mask_(~Word{0} >> (8 * (sizeof(Word) - bytes))),
        counts_(counts),
        recall_(recall) {}

  /// Adds the uniform expert, which keeps every value possible.
  void begin(Word value) {
    value_ = value;
    experts_ = models_used_ = 0;
    add_expert(fresh, std::ldexp(1.0, -8 * static_cast<int>(bytes_)));
  }

  /// Any of a set of equally likely candidates, of which `hits` equal the value.
  void among(Reason reason, int hits, int candidates) {
    add_expert(reason, candidates == 0 ? abstain : static_cast<double>(hits) / candidates);
  }

  /// As far from `base` as the last time in this context.
  void same_offset(Reason reason, Word base, std::uint64_t context = 0) {
    const Word offset = (value_ - base) & mask_;
    last_in(reason, context, offset, context, offset);
  }

  /// `guessed` is what was last taught for this context. Then teaches `lesson` for another, if any.
  void last_in(Reason reason, std::uint64_t context, Word guessed,
               std::optional<std::uint64_t> lesson_context, Word lesson) {
    const Word* last = recall_.find(name(context));
    if (last == nullptr) {
      said_[experts_] = abstain;
    } else {
      said_[experts_] = *last == guessed ? 1 : 0;
    }
    if (lesson_context) recall_.store(name(*lesson_context), lesson);
    reasons_[experts_++] = reason;
  }

  /// As often as the value has come in this context.
  void frequency(Reason reason, std::uint64_t context) {
    const std::uint32_t total = counts_.bump(name(context));
    const std::uint32_t count = counts_.bump(context_of(name(context), value_));
    add_expert(reason, total == 0 ? abstain : count / static_cast<double>(total));
  }

  /// A ByteModel of `transformed`, which must be a one-to-one function of the value.
  void bytewise(Reason reason, std::optional<Word> transformed) {
    if (models_used_ == models_.size()) models_.emplace_back(bytes_);
    ByteModel& model = models_[models_used_++];
    add_expert(reason,
               transformed ? model.observe(*transformed & mask_, name(0), counts_) : abstain);
  }

  /// A ByteModel of the step from the last value in this context: a counter per host, for example.
  void step_within(std::uint64_t context) {
    const std::uint64_t counter = name(context);
    const Word* last = recall_.find(counter);
    bytewise(stepped, last == nullptr ? std::nullopt : std::optional<Word>(value_ - *last));
    recall_.store(counter, value_);
  }

  /// The panel's probability for the value. `reason` comes in as the previous field's, and goes out
  /// as this one's.
  double conclude(Reason& reason) {
    constexpr std::uint32_t memory = 128;
    const std::span<const double> said(said_.data(), experts_);
    Mixture<max_experts>& gated = gated_[reason][last_reason_];
    if (gated.untrained()) gated.start_from(*last_mixture_);
    last_mixture_ = &gated;
    const auto outcome = gated.mix_and_learn(said, memory);
    reason = last_reason_ = reasons_[outcome.best];
    return outcome.probability;
  }

 private:
  static constexpr std::size_t max_experts = 32;

  std::uint64_t name(std::uint64_t context) const {
    return context_of((id_ * max_experts) + experts_ + 1, context);
  }

  void add_expert(Reason reason, double said) {
    said_.at(experts_) = said;
    reasons_[experts_++] = reason;
  }

  unsigned bytes_;
  unsigned id_;
  Word mask_;
  CountTable& counts_;
  RecallTable<Word>& recall_;
  std::vector<ByteModel> models_;
  std::array<std::array<Mixture<max_experts>, reason_count>, reason_count> gated_;
  const Mixture<max_experts>* last_mixture_ = gated_[0].data();
  Reason last_reason_ = fresh;

  Word value_ = 0;
  std::size_t experts_ = 0;
  std::size_t models_used_ = 0;
  std::array<double, max_experts> said_{};
  std::array<Reason, max_experts> reasons_{};
};

}  // namespace flowtab::audit
