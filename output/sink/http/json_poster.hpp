#pragma once

#include "output/sink/http/http_reply.hpp"
#include "support/steady_clock.hpp"

namespace flowtab {

/// Posts JSON to one URL, a body at a time.
class JsonPoster {
 public:
  virtual ~JsonPoster() = default;

  /// The URL without its credentials, path and query, any of which may be a secret.
  virtual std::string name() const = 0;

  virtual void post(std::string body) = 0;

  /// Waits up to this long for the reply to the last post.
  virtual std::optional<HttpReply> reply(Duration most) = 0;
};

/// Null unless the URL is http or https.
extern "C" JsonPoster* new_json_poster(const std::string& url);

}  // namespace flowtab
