#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// The protocol header of 0-9-1 or 1.0, or a method frame of the former, with its class and end.
inline bool is_amqp(const Payload& p) {
  if (starts(p, "AMQP")) return u8(p, 4) <= 3 && u8(p, 5) <= 1;
  return u16(p, 0) == 0x0100 && one_of(u16(p, 7), 10, 20, 40, 50, 60) && u8(p, 9) == 0 &&
         u8(p, u32(p, 3) + 7) == 0xce;
}

}  // namespace flowtab::inspect::signature
