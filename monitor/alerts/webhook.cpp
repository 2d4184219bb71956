#include "monitor/alerts/webhook.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "support/last_catch.hpp"
#include "support/log.hpp"
#include "support/stop.hpp"
#include "support/text.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

// A replay raises a day's alerts in seconds, faster than a sound receiver takes them.
constexpr std::size_t live_posts = 1024;
constexpr std::size_t replay_posts = 65536;

}  // namespace

Webhook::Webhook(std::unique_ptr<JsonPoster> poster, Options options)
    : options_(std::move(options)),
      queue_(std::move(poster), options_.live ? live_posts : replay_posts, options_.stop_time,
             system_clock()),
      thread_([this] { with_last_catch("warning: posting alerts", [this] { run(); }); }) {}

Webhook::~Webhook() {
  abandoned_ = true;
  if (thread_.joinable()) thread_.join();
}

void Webhook::tell(const Alert& alert) {
  using Body = nlohmann::ordered_json;
  Body body{{"event", alert.ongoing ? "start" : "end"},
            {"probe", options_.probe},
            {"text", fmt::format("{}: {}{}", options_.probe,
                                 alert.ongoing ? "" : "ended: ", alert.describe())}};
  body.update(Body::parse(alert.json()));
  queue_.add(body.dump(-1, ' ', false, Body::error_handler_t::replace));
}

bool Webhook::finish() {
  finishing_ = true;
  if (thread_.joinable()) thread_.join();
  const PostCounts last = counts();
  const std::uint64_t missing = last.lost + last.queued;
  if (missing != 0) {
    warn(fmt::format("{} of alerts did not reach {}", counted(missing, "post"), last.name));
  }
  return missing == 0;
}

void Webhook::run() {
  using Phase = PostQueue::Phase;
  name_thread("flowtab-webhook");
  while (!abandoned_) {
    const Phase ending = options_.live || stop_requested() ? Phase::stopping : Phase::draining;
    if (!queue_.step(finishing_ ? ending : Phase::running)) return;
  }
}

}  // namespace flowtab
