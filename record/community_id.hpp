#pragma once

#include "record/five_tuple.hpp"

namespace flowtab {

/// Writes the 30 characters of the flow's Community ID (version 1, seed 0), which is the same for
/// both directions, and returns their end.
std::uint8_t* put_community_id(std::uint8_t* at, FiveTuple tuple);

}  // namespace flowtab
