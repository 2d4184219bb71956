#pragma once

#include <cstdint>

namespace flowtab {

/// The addresses that DNS answers gave, by what became of them.
struct AnswerCounts {
  std::uint64_t stored = 0;
  std::uint64_t refused = 0;    ///< they came too fast
  std::uint64_t forgotten = 0;  ///< of the stored, pushed out before their time was up
};

}  // namespace flowtab
