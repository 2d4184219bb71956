#include "output/sink/http/json_poster.hpp"

#include "output/sink/http/http_client.hpp"
#include "output/sink/http/url.hpp"

namespace flowtab {
namespace {

class CurlPoster final : public JsonPoster {
 public:
  explicit CurlPoster(std::string url)
      : url_(std::move(url)),
        client_({.content_type = "application/json", .time_limit = std::chrono::seconds(10)}) {}

  std::string name() const override { return Url(url_).origin(); }

  void post(std::string body) override {
    body_ = std::move(body);
    client_.post(url_, body_);
  }

  std::optional<HttpReply> reply(Duration most) override {
    client_.wait(most);
    std::optional<HttpReply> whole = client_.take_reply();
    // A receiver that says yes has the post, even if it never ends its answer.
    if (const long status = client_.status_so_far(); status / 100 == 2) {
      client_.cancel();
      return HttpReply{status};
    }
    if (whole && whole->status == 0) {
      if (whole->error == CURLE_PEER_FAILED_VERIFICATION) {
        whole->text += " (SSL_CERT_FILE can name a private authority's certificate)";
      }
      whole->text += proxy_hint(name());
    }
    return whole;
  }

 private:
  std::string url_;
  std::string body_;
  HttpClient client_;
};

}  // namespace

JsonPoster* new_json_poster(const std::string& url) {
  return Url(url).is_http() ? new CurlPoster(url) : nullptr;
}

}  // namespace flowtab
