#pragma once

#include <cmath>
#include <optional>

#include "audit/entropy/betting.hpp"
#include "audit/entropy/byte_model.hpp"
#include "audit/entropy/focus.hpp"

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

  /// An expert from outside the panel, whose guesses need no sharpening.
  void add_expert(Reason reason, double said) { add_expert(reason, Prediction{said, said}); }

  /// As far from `base` as the last time in this context.
  void same_offset(Reason reason, Word base, std::uint64_t context = 0) {
    const Word offset = (value_ - base) & mask_;
    last_in(reason, context, offset, context, offset);
  }

  /// `guessed` is what was last taught for this context. Then teaches `lesson` for another, if any.
  void last_in(Reason reason, std::uint64_t context, Word guessed,
               std::optional<std::uint64_t> lesson_context, Word lesson) {
    const Word* last = recall_.find(name(context));
    if (lesson_context) recall_.store(name(*lesson_context), lesson);
    among(reason, last != nullptr && *last == guessed ? 1 : 0, last != nullptr ? 1 : 0);
  }

  /// As often as the value has come in this context.
  void frequency(Reason reason, std::uint64_t context) {
    const CountTable::Node root = counts_.root(expert(), context_of(0, context));
    CountTable::Node node = root;
    for (unsigned at = 0; at < bytes_; at += 4) {
      node = counts_.child(
          node, static_cast<std::uint32_t>(value_ >> (8 * (bytes_ - std::min(bytes_, at + 4)))));
    }
    add_expert(reason, counts_.observe(root, counts_.bump(root), counts_.bump(node)));
  }

  /// A ByteModel of `transformed`, which must be a one-to-one function of the value.
  void bytewise(Reason reason, std::optional<Word> transformed) {
    if (models_used_ == models_.size()) models_.emplace_back(bytes_);
    ByteModel& model = models_[models_used_++];
    add_expert(reason, transformed ? model.observe(*transformed & mask_, expert(), counts_)
                                   : Prediction{abstain, abstain});
  }

  /// A ByteModel of the step from the last value in this context: a counter per host, for example.
  /// Returns that value.
  std::optional<Word> step_within(std::uint64_t context) {
    const std::uint64_t counter = name(context);
    const Word* last = recall_.find(counter);
    recall_.store(counter, value_);
    bytewise(stepped, last == nullptr ? std::nullopt : std::optional<Word>(value_ - *last));
    return last == nullptr ? std::nullopt : std::optional(*last);
  }

  /// As `same_offset`, if there is a value to step from.
  void same_step(std::optional<Word> last, std::uint64_t context) {
    last ? same_offset(stepped, *last, context) : add_expert(stepped, abstain);
  }

  /// Each bettor's probability for the value. `reason` comes in as the previous field's, and goes
  /// out as this one's.
  PerBettor conclude(Reason& reason) {
    constexpr float memory = 128;
    Mixture<max_experts>& gated = gated_[reason][last_reason_];
    if (gated.untrained()) gated.start_from(*last_mixture_);
    last_mixture_ = &gated;
    const double sharp = gated.mix_sharply(said_sharply());
    const auto outcome = gated.mix_and_learn({said_.data(), experts_}, memory);
    reason = last_reason_ = reasons_[outcome.best];
    focused_probability_ = focused_.mix(said_sharply()).probability;
    return {outcome.probability, sharp, focused_probability_};
  }

  /// Once the whole key is known: see Focus.
  void focus_on_last(float importance) {
    focused_.learn(said_sharply(), focused_probability_, Focus::memory, importance);
  }

 private:
  static constexpr unsigned max_experts = 40;

  std::uint8_t expert() const {
    return static_cast<std::uint8_t>((std::size_t{id_} * max_experts) + experts_ + 1);
  }
  std::uint64_t name(std::uint64_t context) const { return context_of(expert(), context); }
  std::span<const double> said_sharply() const { return {said_sharply_.data(), experts_}; }

  void add_expert(Reason reason, Prediction said) {
    said_.at(experts_) = said.plain;
    said_sharply_[experts_] = said.sharp;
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
  Mixture<max_experts> focused_;
  double focused_probability_ = 1;

  Word value_ = 0;
  std::size_t experts_ = 0;
  std::size_t models_used_ = 0;
  std::array<double, max_experts> said_{};
  std::array<double, max_experts> said_sharply_{};
  std::array<Reason, max_experts> reasons_{};
};

}  // namespace flowtab::audit
