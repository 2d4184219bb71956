#pragma once

#include <functional>
#include <optional>
#include <string>
#include <thread>

#include "support/descriptor.hpp"

namespace flowtab {

/// Gives each client of a listening socket one reply, from a thread of its own. It never blocks on
/// a client, so a stalled one holds up neither packets nor other clients.
class PageServer {
 public:
  /// Gets all that a client has sent so far, and gives nothing while it needs more.
  using Responder = std::function<std::optional<std::string>(std::string_view request)>;

  PageServer(Descriptor listener, Responder responder);

 private:
  void serve(const std::stop_token& stop) const;

  Descriptor listener_;
  Responder responder_;
  std::jthread thread_;
};

}  // namespace flowtab
