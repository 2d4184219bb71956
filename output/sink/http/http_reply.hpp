#pragma once

#include <chrono>
#include <optional>
#include <string>

namespace flowtab {

struct HttpReply {
  long status = 0;        ///< 0 when no answer came
  std::string text = {};  ///< the start of the body, or why no answer came
  long error = 0;         ///< libcurl's code when no answer came
  std::chrono::seconds retry_after{};
  std::optional<std::string> noted_header = {};  ///< the value of the one that the client looks for
};

}  // namespace flowtab
