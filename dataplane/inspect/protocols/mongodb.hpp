#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// A header with the message's length and the opcode OP_MSG, OP_QUERY or OP_REPLY.
inline bool is_mongodb(const Payload& p) {
  if (field<4, false>(p, 0) != p.length || p.length < 26) return false;
  const std::uint64_t opcode = field<4, false>(p, 12);
  return one_of(opcode, 2013, 2004) || (opcode == 1 && on_port(p, 27017));
}

}  // namespace flowtab::inspect::signature
