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
///
/// An expert that needs the tables only starts to load its part when it is added, and is asked in
/// `conclude`. So a key's dozens of cache misses overlap.
template <class Word>
class FieldPanel {
 public:
  FieldPanel(unsigned bytes, unsigned id, CountTable& counts, RecallTable<Word>& recall)
      : bytes_(bytes),
        id_(id),
        mask_(~Word{0} >> (8 * (sizeof(Word) - bytes))),
        uniform_(std::ldexp(1.0, -8 * static_cast<int>(bytes))),
        counts_(counts),
        recall_(recall) {}

  /// Adds the uniform expert, which keeps every value possible.
  void begin(Word value) {
    value_ = value;
    experts_ = 0;
    recollections_.clear();
    frequencies_.clear();
    bytewise_.clear();
    counters_.clear();
    add_expert(fresh, uniform_);
  }

  /// Any of a set of equally likely candidates, of which `hits` equal the value.
  [[gnu::always_inline]] void among(Reason reason, int hits, int candidates) {
    const int none = candidates == 0 ? -1 : 0;  // which gives `abstain` with no branch
    add_expert(reason, static_cast<double>(hits | none) / (candidates - none));
  }

  /// An expert from outside the panel, whose guesses need no sharpening.
  [[gnu::always_inline]] void add_expert(Reason reason, double said) {
    hear(enrol(reason), {said, said});
  }

  /// As far from `base` as the last time in this context.
  [[gnu::always_inline]] void same_offset(Reason reason, Word base, std::uint64_t context = 0) {
    const Word offset = (value_ - base) & mask_;
    const std::uint64_t own = name(context);
    recall_.store(own, offset);
    recollections_.add({enrol(reason), own, offset});
  }

  /// `guessed` is what was last taught for this context. Then teaches `lesson` for another, if any.
  [[gnu::always_inline]] void last_in(Reason reason, std::uint64_t context, Word guessed,
                                      std::optional<std::uint64_t> lesson_context, Word lesson) {
    const std::uint64_t own = name(context);
    recall_.prefetch(own);
    if (lesson_context) recall_.store(name(*lesson_context), lesson);
    recollections_.add({enrol(reason), own, guessed});
  }

  /// As often as the value has come in this context.
  void frequency(Reason reason, std::uint64_t context) {
    const Frequency asked{enrol(reason), context_of(0, context)};
    frequencies_.add(asked);
    CountTable::Path path = CountTable::path_to_root(id_of(asked.expert), asked.context);
    counts_.prefetch(path);
    for (unsigned at = 0; at < bytes_; at += 4) {
      path = path.then(part_from(at));
      counts_.prefetch(path);
    }
  }

  /// A ByteModel of `transformed`, which must be a one-to-one function of the value.
  [[gnu::always_inline]] void bytewise(Reason reason, std::optional<Word> transformed) {
    if (bytewise_.size == models_.size()) models_.emplace_back(bytes_);
    const std::size_t expert = enrol(reason);
    const Word value = transformed.value_or(0) & mask_;
    if (transformed) models_[bytewise_.size].prefetch(value, id_of(expert), counts_);
    bytewise_.add({expert, value, transformed.has_value()});
  }

  /// Starts to load what the `nth` call of `step_within` will need at once.
  void prefetch_step(std::size_t nth, std::uint64_t context) const {
    recall_.prefetch(context_of(id_of(counters_.items[nth]), context));
  }

  /// A ByteModel of the step from the last value in this context: a counter per host, for example.
  /// Returns that value.
  [[gnu::always_inline]] std::optional<Word> step_within(std::uint64_t context) {
    counters_.add(experts_);
    const std::uint64_t counter = name(context);
    const Word* last = recall_.find(counter);
    recall_.store(counter, value_);
    bytewise(stepped, last == nullptr ? std::nullopt : std::optional<Word>(value_ - *last));
    return last == nullptr ? std::nullopt : std::optional(*last);
  }

  /// As `same_offset`, if there is a value to step from.
  [[gnu::always_inline]] void same_step(std::optional<Word> last, std::uint64_t context) {
    last ? same_offset(stepped, *last, context) : add_expert(stepped, abstain);
  }

  /// Each bettor's probability for the value. `reason` comes in as the previous field's, and goes
  /// out as this one's.
  PerBettor conclude(Reason& reason) {
    constexpr float memory = 128;
    consult_tables();
    Mixture<max_experts>& gated = gated_[reason][last_reason_];
    if (gated.untrained()) gated.start_from(*last_mixture_);
    last_mixture_ = &gated;
    const double sharp = gated.mix_sharply(said_sharply());
    const auto outcome = gated.mix_and_learn({said_.data(), even_experts()}, memory);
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

  template <class Item>
  struct List {
    std::array<Item, max_experts> items{};
    std::size_t size = 0;

    void clear() { size = 0; }
    void add(const Item& item) { items[size++] = item; }
    std::span<const Item> all() const { return {items.data(), size}; }
  };

  struct Recollection {
    std::size_t expert;
    std::uint64_t context;
    Word guessed;
  };
  struct Frequency {
    std::size_t expert;
    std::uint64_t context;
  };
  struct Bytewise {
    std::size_t expert;
    Word value;
    bool awake;
  };

  std::uint8_t id_of(std::size_t expert) const {
    return static_cast<std::uint8_t>((std::size_t{id_} * max_experts) + expert + 1);
  }
  /// For the expert that is added next.
  [[gnu::always_inline]] std::uint64_t name(std::uint64_t context) const {
    return context_of(id_of(experts_), context);
  }
  std::size_t even_experts() const { return experts_ + (experts_ % 2); }
  std::span<const double> said_sharply() const { return {said_sharply_.data(), even_experts()}; }

  std::uint32_t part_from(unsigned byte) const {
    return static_cast<std::uint32_t>(value_ >> (8 * (bytes_ - std::min(bytes_, byte + 4))));
  }

  [[gnu::always_inline]] std::size_t enrol(Reason reason) {
    reasons_.at(experts_) = reason;
    return experts_++;
  }

  void hear(std::size_t expert, Prediction said) {
    said_[expert] = said.plain;
    said_sharply_[expert] = said.sharp;
  }

  void consult_tables() {
    if (experts_ % 2 != 0) hear(experts_, {abstain, abstain});
    for (const auto& [expert, context, guessed] : recollections_.all()) {
      const double said = recall_.judge(context, guessed);
      hear(expert, {said, said});
    }
    for (const auto& [expert, context] : frequencies_.all()) {
      const CountTable::Node root = counts_.root(id_of(expert), context);
      CountTable::Node node = root;
      for (unsigned at = 0; at < bytes_; at += 4) node = counts_.child(node, part_from(at));
      hear(expert, counts_.observe(root, counts_.bump(root), counts_.bump(node)));
    }
    for (std::size_t i = 0; i < bytewise_.size; ++i) {
      const auto& [expert, value, awake] = bytewise_.items[i];
      hear(expert, awake ? models_[i].observe(value, id_of(expert), counts_)
                         : Prediction{abstain, abstain});
    }
  }

  unsigned bytes_;
  unsigned id_;
  Word mask_;
  double uniform_;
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
  List<Recollection> recollections_;
  List<Frequency> frequencies_;
  List<Bytewise> bytewise_;     // one for each of `models_`
  List<std::size_t> counters_;  // the experts of `step_within`, which are the same for each key
  std::array<double, max_experts> said_{};
  std::array<double, max_experts> said_sharply_{};
  std::array<Reason, max_experts> reasons_{};
};

}  // namespace flowtab::audit
