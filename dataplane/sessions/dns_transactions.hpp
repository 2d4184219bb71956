#pragma once

#include "dataplane/inspect/messages/dns.hpp"
#include "dataplane/sessions/turn.hpp"

namespace flowtab::zeek {

/// Pairs the DNS messages of one connection by their ids, in whichever order they come, and makes a
/// row of each pair and of each message that stays alone.
class DnsTransactions {
 public:
  static constexpr std::size_t most_waiting = 64;
  static constexpr std::size_t most_waiting_bytes = 64 << 10;

  explicit DnsTransactions(SessionMemory& memory) : waiting_(&memory) {}

  /// The capture may hold only the start of the message.
  void read(const Turn& turn, inspect::Bytes message);
  /// For a message that a budget keeps from being read. Its transaction is counted as lost.
  void refuse(const Turn& turn, inspect::Bytes message);
  void finish(const Turn& turn);

  bool awaits(inspect::Bytes message);
  bool empty() const { return waiting_.empty(); }

 private:
  struct Waiting {
    std::uint64_t time;
    std::uint32_t identity;  ///< the id, and whether it is a response
    std::pmr::string message;
  };
  using List = std::pmr::vector<Waiting>;

  List::iterator partner_of(inspect::Bytes message);
  void remove(List::iterator waiting);
  void put_oldest(const Turn& turn);

  List waiting_;
  std::size_t waiting_bytes_ = 0;
};

}  // namespace flowtab::zeek
