#pragma once

#include <atomic>
#include <functional>
#include <thread>

#include "dataplane/decode/packet.hpp"
#include "dataplane/meter/attempt_kind.hpp"
#include "flowtable/filter/rotating_bloom.hpp"
#include "flowtable/hash/random_source.hpp"
#include "record/biflow.hpp"
#include "support/scramble.hpp"
#include "support/spsc_ring.hpp"

namespace flowtab {

/// An attempt to reach a target, or a packet that tells what became of one.
struct AttemptEvent {
  FiveTuple tuple;
  AttemptKind kind;  ///< if the packet were a conversation's first
  std::uint8_t tcp_flags;
  bool is_stream;        ///< its flow has more packets than any probe and its repeats
  std::uint32_t weight;  ///< the attempts that it stands for, a power of two; 0 if it only follows
  /// A hash of source and target. An attempt is sampled at any weight that divides it.
  std::uint32_t rank;
  std::uint32_t tcp_numbers;   ///< their sum, which changes as a connection goes on
  std::uint64_t source;        ///< a hash of the address
  std::uint64_t conversation;  ///< a hash that both directions share
  std::uint64_t time;
  std::int64_t clock;
};

/// What a meter does for the scan alerts: it copies attempts to a ring, and then the packets that
/// tell their outcome. A quiet link's are all taken. A busy one's are sampled by target, so that
/// repeats are taken or left together, and with separate budgets, so that a flood hides no scan.
class AttemptSampler {
 public:
  /// With `wake`, it asks for a full ring to be drained and waits. Without, it takes no attempts.
  explicit AttemptSampler(std::function<void()> wake)
      : seed_(wake ? replay_seed : live_seed()), wake_(std::move(wake)) {}

  // The meter's side.

  void prefault() {
    events_.prefault();
    awaited_.prefault();
  }

  /// Starts to load what `see_first` will need.
  template <std::size_t N>
  [[gnu::always_inline]] void expect_first(const Packet<N>& packet) const {
    if (packet.clock >= awaited_until_) return;
    FiveTuple tuple;
    unpack_key(packet.key, tuple);  // in either direction
    awaited_.prefetch(conversation_of(tuple));
  }

  /// For the first packet of a flow. `is_under_way()` says whether its conversation began earlier.
  /// True if the flow's next packets should go to `see_later`.
  template <std::size_t N, class IsUnderWay>
  [[gnu::always_inline]] bool see_first(const Packet<N>& packet, bool returning,
                                        IsUnderWay is_under_way) {
    if (!on_.load(std::memory_order_relaxed)) return false;
    const FiveTuple tuple = as_on_the_wire(packet.key, packet.against_key);
    const AttemptKind kind = attempt_kind(tuple, packet.tcp_flags, packet.bytes);
    std::uint32_t weight = kind == AttemptKind::none ? 0 : weigh(tuple, packet.clock);
    if (weight != 0 && kind != AttemptKind::syn && is_under_way()) weight = 0;
    const bool awaited = weight == 0 && kind != AttemptKind::syn && packet.clock < awaited_until_ &&
                         awaited_.contains(conversation_of(tuple));
    if (weight == 0 && !awaited) [[likely]] {
      return false;
    }
    // A full table turns a flow's first packet away, and admits its second as returning.
    return keep(packet, weight, false) && (weight != 0 || returning);
  }

  /// For a packet that follows `earlier` ones in its direction. True if the next is wanted too.
  template <std::size_t N>
  bool see_later(const Packet<N>& packet, std::uint64_t earlier) {
    constexpr unsigned telling = tcp_flag::syn | tcp_flag::rst | tcp_flag::ack;
    const bool is_long = earlier + 1 >= stream_packets;
    const bool is_stream = is_long && proto_of(packet.key) != ip_proto::tcp;
    if (earlier != 0 && !is_stream && (packet.tcp_flags & telling) != tcp_flag::ack)
      return !is_long;
    keep(packet, 0, is_stream);
    return false;
  }

  // The other side.

  void switch_on(bool on) { on_.store(on, std::memory_order_relaxed); }

  template <class Take>
  void drain(Take take) {
    for (int part = 0; part < 2; ++part) {  // up to the ring's end, and from its start
      events_.consume(capacity, [&](std::span<const AttemptEvent> events) {
        for (const AttemptEvent& event : events) take(event);
      });
    }
  }

 private:
  static constexpr std::size_t capacity = 1 << 14;
  static constexpr std::uint64_t stream_packets = 8;
  static constexpr std::int64_t longest_wait = 3'000'000'000;
  static constexpr std::uint64_t replay_seed = 0x243f6a8885a308d3;

  // Attempts in a second, which is 2^30 ns here. Up to twice a budget, all are taken.
  static constexpr std::uint32_t most_repeats = 32;    // of one target; more tell nothing new
  static constexpr std::uint32_t host_budget = 1024;   // to one host, and from one
  static constexpr std::uint32_t busy_source = 16;     // from which on a source is one
  static constexpr std::uint32_t busy_budget = 2048;   // from all busy sources
  static constexpr std::uint32_t others_budget = 128;  // from the rest
  static constexpr std::uint32_t quiet_link = 512;     // below which all of those are taken

  /// Counts this second's frequent hashes. Each cell is a majority vote (Boyer and Moore).
  template <std::size_t Cells>
  class Frequent {
   public:
    /// At most as often as the hash has come.
    [[gnu::always_inline]] std::uint32_t add(std::uint64_t hash, std::uint16_t second) {
      Cell& cell = cells_[hash % Cells];
      const auto tag = static_cast<std::uint16_t>(hash >> 48);
      // Without branches, which hashes would mispredict.
      const std::uint32_t held = cell.count * static_cast<std::uint32_t>(cell.second == second);
      const auto wins =
          static_cast<std::uint32_t>(held == 0) | static_cast<std::uint32_t>(cell.tag == tag);
      cell = {static_cast<std::uint16_t>(cell.tag ^ ((cell.tag ^ tag) * wins)), second,
              held + (2 * wins) - 1};
      return 1 + (held * wins);
    }

   private:
    struct Cell {
      std::uint16_t tag;
      std::uint16_t second;
      std::uint32_t count;
    };
    std::array<Cell, Cells> cells_{};
  };

  /// The attempts that have asked for a share of one budget.
  struct Demand {
    std::uint32_t this_second = 0;
    std::uint32_t last_second = 0;

    std::uint32_t add() {
      const std::uint32_t attempts = std::max(++this_second, last_second);
      return attempts < quiet_link ? 0 : attempts;
    }
    void turn(bool adjacent) { *this = {0, adjacent ? this_second : 0}; }
  };

  // Secret, so that a scanner cannot keep to the targets that are left out.
  static std::uint64_t live_seed() {
    static const std::uint64_t seed = flowtable::RandomSource()();
    return seed;
  }

  [[gnu::always_inline]] std::uint64_t hash_of(const Address& address, bool ipv6,
                                               std::uint64_t service = 0) const {
    const std::uint64_t host = ipv6 ? scramble(load_le<std::uint64_t>(address.data()) ^ seed_) +
                                          load_le<std::uint64_t>(&address[8])
                                    : load_le<std::uint32_t>(address.data());
    return scramble(host ^ seed_ ^ (service * 0x94d049bb133111eb));
  }

  [[gnu::always_inline]] std::uint64_t target_of(const FiveTuple& tuple) const {
    return hash_of(tuple.dst, tuple.ipv6, (std::uint64_t{tuple.proto} << 16) | tuple.dst_port);
  }

  static std::uint32_t rank_of(std::uint64_t source, std::uint64_t target) {
    return static_cast<std::uint32_t>(scramble(source ^ target));
  }

  [[gnu::always_inline]] std::uint64_t conversation_of(const FiveTuple& tuple) const {
    const std::uint64_t proto = std::uint64_t{tuple.proto} << 16;
    std::uint64_t src_port = tuple.src_port;
    std::uint64_t dst_port = tuple.dst_port;
    if (ip_proto::is_icmp(tuple.proto)) {
      const auto type = static_cast<std::uint8_t>(tuple.dst_port >> 8);
      const int request = icmp_request_for(tuple.proto, type);
      src_port = dst_port = request < 0 ? type : static_cast<std::uint8_t>(request);
    }
    return hash_of(tuple.src, tuple.ipv6, proto | src_port) +
           hash_of(tuple.dst, tuple.ipv6, proto | dst_port);
  }

  // 0 if the attempt is left out. Each budget sees only what the earlier ones have let through.
  [[gnu::always_inline]] std::uint32_t weigh(const FiveTuple& tuple, std::int64_t clock) {
    const auto second = static_cast<std::uint16_t>(clock >> 30);
    const std::uint64_t target = target_of(tuple);
    if (targets_.add(target, second) > most_repeats) return 0;

    const std::uint64_t source = hash_of(tuple.src, tuple.ipv6);
    const std::uint32_t rank = rank_of(source, target);
    std::uint32_t weight = 1;
    const auto fits = [&](std::uint32_t attempts, std::uint32_t budget)
                          __attribute__((always_inline)) {
                            weight *= std::bit_floor((attempts / budget) | 1);
                            return (rank & (weight - 1)) == 0;
                          };
    if (!fits(hosts_.add(hash_of(tuple.dst, tuple.ipv6), second), host_budget)) return 0;
    const std::uint32_t from_source = sources_.add(source, second);
    if (!fits(from_source, host_budget)) return 0;
    if (clock >> 30 > second_) {
      for (Demand* demand : {&busy_, &others_}) demand->turn(clock >> 30 == second_ + 1);
      second_ = clock >> 30;
    }
    const bool taken = from_source >= busy_source ? fits(busy_.add(), busy_budget)
                                                  : fits(others_.add(), others_budget);
    return taken ? weight : 0;
  }

  template <std::size_t N>
  [[gnu::noinline]] bool keep(const Packet<N>& packet, std::uint32_t weight, bool is_stream) {
    if (wake_ && events_.committed() % (capacity / 2) == capacity / 4) wake_();
    // Attempts leave room for their answers, since a lost answer would look like silence.
    while (!events_.has_room(weight != 0 && !wake_ ? capacity / 2 : 0)) {
      if (!wake_) return false;
      wake_();
      std::this_thread::yield();
    }
    const FiveTuple tuple = as_on_the_wire(packet.key, packet.against_key);
    const std::uint64_t source = hash_of(tuple.src, tuple.ipv6);
    const std::uint64_t conversation = conversation_of(tuple);
    events_.next() = {tuple,
                      attempt_kind(tuple, packet.tcp_flags, packet.bytes),
                      packet.tcp_flags,
                      is_stream,
                      weight,
                      rank_of(source, target_of(tuple)),
                      packet.tcp_flags != 0 ? packet.seq() + packet.ack() : 0,
                      source,
                      conversation,
                      packet.time,
                      packet.clock};
    events_.commit();
    events_.publish();
    if (weight != 0) {
      awaited_.test_and_set(conversation);
      awaited_until_ = packet.clock + longest_wait;
    }
    return true;
  }

  std::atomic<bool> on_{true};
  std::uint64_t seed_;
  std::int64_t awaited_until_ = INT64_MIN;
  std::int64_t second_ = 0;
  Demand busy_;
  Demand others_;
  /// The conversations of the latest attempts: several seconds' worth, with all budgets spent.
  flowtable::RotatingBloom awaited_{1 << 15, 0.005};
  std::function<void()> wake_;
  Frequent<256> targets_;
  Frequent<256> hosts_;
  Frequent<2048> sources_;
  SpscRing<AttemptEvent> events_{flowtable::PageArray<AttemptEvent>(capacity)};
};

}  // namespace flowtab
