#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// CONNECT, and CONNACK (MQTT 3.1.1, sections 3.1 and 3.2).
inline bool is_mqtt(const Payload& p) {
  if (u8(p, 0) == 0x10) return has_at(p, skip(p, 1, 3, 0x80, 0xff) + 1, "\0\4MQTT", "\0\6MQIsdp");
  return u16(p, 0) == 0x2002 && on_port(p, 1883) && u8(p, 2) <= 1 && u8(p, 3) <= 5;
}

}  // namespace flowtab::inspect::signature
