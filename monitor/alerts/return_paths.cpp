#include "monitor/alerts/return_paths.hpp"

namespace flowtab {
namespace {

enum class NetworkRole : std::uint8_t { source = 1, target };

std::uint64_t network_in_role(const Address& address, bool ipv6, NetworkRole role) {
  const std::uint64_t prefix = load_be<std::uint64_t>(address.data()) >> (ipv6 ? 16 : 40);
  return (prefix << 3) | (ipv6 ? 4U : 0U) | static_cast<unsigned>(role);
}

// Fibonacci hashing (Knuth).
std::size_t cell_of_network(std::uint64_t network, std::size_t cells) {
  return flowtable::reduce(flowtable::half(network * 0x9e3779b97f4a7c15, 1),
                           static_cast<std::uint32_t>(cells));
}

}  // namespace

void ReturnPaths::Evidence::add(const Evidence& more) {
  whole_handshakes += more.whole_handshakes;
  half_handshakes += more.half_handshakes;
  answers += more.answers;
  refusals += more.refusals;
}

void ReturnPaths::Evidence::halve() {
  *this = {whole_handshakes / 2, half_handshakes / 2, answers / 2, refusals / 2};
}

// Some answers to UDP prove little: they may be the few that come this way. Refusals that outnumber
// them are what a scanner gets.
ReturnPath ReturnPaths::Evidence::path(std::uint32_t least_half_handshakes) const {
  if (half_handshakes >= least_half_handshakes && 4 * half_handshakes >= whole_handshakes) {
    return ReturnPath::unseen;
  }
  return whole_handshakes != 0 || refusals > answers ? ReturnPath::seen : ReturnPath::unknown;
}

void ReturnPaths::learn(const Attempt& attempt) {
  const FiveTuple& tuple = attempt.first.tuple;
  if (attempt.first.kind == AttemptKind::unreachable) {
    link_.add({.refusals = 1});
    credit(network_in_role(tuple.dst, tuple.ipv6, NetworkRole::source), {.refusals = 1});
    return;
  }
  ++attempts_;
  if (attempt.outcome == AttemptOutcome::silent) return;
  const bool answered = attempt.outcome == AttemptOutcome::answered;
  const bool handshake = answered && attempt.first.kind == AttemptKind::syn;
  const Evidence more{handshake && attempt.heard_back, handshake && !attempt.heard_back, answered,
                      !answered};
  link_.add(more);
  credit(network_in_role(tuple.src, tuple.ipv6, NetworkRole::source), more);
  if (handshake) credit(network_in_role(tuple.dst, tuple.ipv6, NetworkRole::target), more);
}

void ReturnPaths::age() {
  for (Cell& cell : cells_) cell.evidence.halve();
  link_.halve();
  attempts_ /= 2;
}

ReturnPath ReturnPaths::to_source(const Address& source, bool ipv6) const {
  const ReturnPath own = path_of(network_in_role(source, ipv6, NetworkRole::source));
  return own != ReturnPath::unknown ? own : std::min(link_.path(8), ReturnPath::likely);
}

bool ReturnPaths::is_unseen_from(const Address& target, bool ipv6) const {
  return path_of(network_in_role(target, ipv6, NetworkRole::target)) == ReturnPath::unseen;
}

bool ReturnPaths::is_often_unseen() const {
  return link_.half_handshakes >= 32 && 19 * link_.half_handshakes >= link_.whole_handshakes;
}

bool ReturnPaths::is_silent() const {
  return 100 * (std::uint64_t{link_.answers} + link_.refusals) < attempts_;
}

void ReturnPaths::credit(std::uint64_t network, const Evidence& more) {
  Cell& cell = cells_[cell_of_network(network, cells_.size())];
  if (cell.network != network) cell = {network, {}};
  cell.evidence.add(more);
}

ReturnPath ReturnPaths::path_of(std::uint64_t network) const {
  const Cell& cell = cells_[cell_of_network(network, cells_.size())];
  return cell.network == network ? cell.evidence.path(2) : ReturnPath::unknown;
}

}  // namespace flowtab
