#pragma once

#include <optional>

#include "dataplane/connections/arrival.hpp"
#include "record/zeek/services.hpp"

namespace flowtab::zeek {

/// Tells a service that has no analyser from one of a connection's first payloads.
std::optional<Service> match_service(const Arrival& packet, bool from_originator, bool is_first);

}  // namespace flowtab::zeek
