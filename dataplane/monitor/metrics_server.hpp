#pragma once

#include <memory>

#include "dataplane/monitor/page_server.hpp"
#include "support/endpoint.hpp"

namespace flowtab {

/// Answers GET /metrics. An empty host is 127.0.0.1. Throws Failure when the address cannot be had.
///
/// This is no HTTP library, because Debian's load TLS stacks that would add a third to the run time
/// of every small replay.
std::unique_ptr<PageServer> serve_metrics(const Endpoint& endpoint,
                                          std::function<std::string()> page);

}  // namespace flowtab
