#pragma once

#include <string>
#include <vector>

#include "dataplane/resolve/answer_log.hpp"

namespace flowtab {

/// DNS answers that `ResolvedNames` has read and not yet stored. It refers to no payload.
class PendingAnswers {
 public:
  bool empty() const { return answers_.empty(); }
  std::size_t size() const { return answers_.size(); }
  /// For a caller that learns the stream's clock only after reading.
  AnswerTime& time_of(std::size_t answer) { return answers_[answer].when; }

  /// Keeps the memory.
  void clear() {
    answers_.clear();
    names_.clear();
    keys_.clear();
  }

 private:
  friend class ResolvedNames;

  struct Answer {
    AnswerTime when;
    std::uint64_t client_hash;
    std::uint32_t first_letter;
    std::uint32_t first_key;
    std::uint16_t name_size;
    std::uint16_t key_count;
  };

  std::string_view name_of(const Answer& answer) const {
    return {&names_[answer.first_letter], answer.name_size};
  }
  std::span<const std::uint64_t> keys_of(const Answer& answer) const {
    return {&keys_[answer.first_key], answer.key_count};
  }

  std::vector<Answer> answers_;
  std::string names_;
  std::vector<std::uint64_t> keys_;
};

}  // namespace flowtab
