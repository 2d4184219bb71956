#pragma once

#include <list>

#include "dataplane/sessions/http_exchange.hpp"

namespace flowtab::zeek {

/// The exchanges of one connection that have no row yet. Responses come in the order of their
/// requests (RFC 9112, section 9.3.2), so both are known by their number: Zeek's `trans_depth`.
class HttpPipeline {
 public:
  static constexpr std::size_t most_waiting = 100;

  /// After `depth` earlier exchanges.
  HttpPipeline(SessionMemory& memory, std::uint32_t depth)
      : waiting_(&memory), depth_(depth), answered_(depth) {}

  std::uint32_t depth() const { return depth_; }

  HttpExchange& begin_request(const Turn& turn) {
    if (waiting_.size() == most_waiting) put_oldest(turn);
    return waiting_.emplace_back(turn, ++depth_);
  }

  /// After a gap in the responses, which may have held whole ones. The next is to the last request
  /// if the client sent that only after it had heard from the server. Otherwise nobody can tell.
  void skip_lost_responses(const Turn& turn) {
    if (depth_ - answered_ < 2) return;
    const bool client_waited =
        waiting_.back().acknowledged > std::next(waiting_.rbegin())->acknowledged;
    answered_ = client_waited ? depth_ - 1 : depth_;
    put_complete(turn);
  }

  /// One without a request gets an exchange of its own.
  void begin_response(const Turn& turn) {
    if (answered_ == depth_) begin_request(turn);
  }

  void end_response(const Turn& turn) {
    ++answered_;
    put_complete(turn);
  }

  /// Null if it has had to leave.
  HttpExchange* being_answered() {
    const std::size_t later = depth_ - answered_ - 1;
    if (later >= waiting_.size()) return nullptr;
    return &*std::next(waiting_.begin(), static_cast<std::ptrdiff_t>(waiting_.size() - 1 - later));
  }

  /// A response may end before its request does, and its row then waits for that.
  HttpExchange* being_asked() {
    const auto found =
        std::ranges::find(waiting_.rbegin(), waiting_.rend(), true, &HttpExchange::in_request);
    return found == waiting_.rend() ? nullptr : &*found;
  }

  void put_complete(const Turn& turn) {
    while (waiting_.size() > depth_ - answered_ && !waiting_.front().in_request) put_oldest(turn);
  }

  void finish(const Turn& turn) {
    while (!waiting_.empty()) put_oldest(turn);
  }

 private:
  void put_oldest(const Turn& turn) {
    waiting_.front().put(turn);
    waiting_.pop_front();
  }

  std::pmr::list<HttpExchange> waiting_;
  std::uint32_t depth_;
  std::uint32_t answered_;
};

}  // namespace flowtab::zeek
