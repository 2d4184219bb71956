#pragma once

#include "flowtable/hash/random_source.hpp"
#include "record/zeek/connection_id.hpp"
#include "support/scramble.hpp"

namespace flowtab::zeek {

/// Gives each serial number its own uid. The keys come from the kernel whatever --seed says, so
/// uids differ between cores and runs, and tell nothing of a table's hash function.
class UidSource {
 public:
  UidSource() {
    flowtable::RandomSource kernel;
    keys_ = {kernel(), kernel()};
  }

  Uid operator()(std::uint64_t serial) const {
    return {scramble(serial + keys_[0]), flowtable::half(scramble(serial + keys_[1]), 1)};
  }

 private:
  std::array<std::uint64_t, 2> keys_{};
};

}  // namespace flowtab::zeek
