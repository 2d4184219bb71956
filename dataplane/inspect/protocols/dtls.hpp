#pragma once

#include "dataplane/inspect/protocol.hpp"

namespace flowtab::inspect {

inline Progress read_dtls(Reading& /*at*/) { return {Progress::Kind::unknown}; }

}  // namespace flowtab::inspect
