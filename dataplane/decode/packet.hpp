#pragma once

#include <memory>
#include <span>
#include <tuple>
#include <vector>

#include "dataplane/decode/header_facts.hpp"
#include "record/five_tuple.hpp"

namespace flowtab {

/// All that the meter needs to count one packet.
template <std::size_t N>
struct Packet {
  flowtable::Key<N> key;
  std::uint8_t tcp_flags;
  std::uint16_t vlan;
  std::uint32_t bytes;
  std::uint16_t interface;
  bool against_key;  ///< --biflow: the packet runs from the key's destination to its source
  bool fragment;
  /// As on the wire, since most packets never need them. Arbitrary unless there are TCP flags.
  std::array<std::uint8_t, 8> tcp_numbers;
  std::uint64_t time;
  std::int64_t clock;

  std::uint32_t seq() const { return load_be<std::uint32_t>(tcp_numbers.data()); }
  std::uint32_t ack() const { return load_be<std::uint32_t>(&tcp_numbers[4]); }
};

/// What the field groups need besides.
struct PacketDetail {
  const std::uint8_t* payload;  ///< of TCP or UDP
  std::uint16_t captured;
  HeaderFacts headers;                ///< only with DecodeOptions::connections
  std::uint32_t length;               ///< on the wire
  std::array<std::uint8_t, 12> macs;  ///< the destination's, then the source's
  bool has_macs;
  std::uint8_t tos;
  std::uint8_t ttl;
  std::uint8_t time_error_bits = 0;  ///< as in Frame
};

template <std::size_t N>
class PacketList {
 public:
  PacketList(std::size_t capacity, bool with_details) : with_details_(with_details) {
    if (capacity != 0) grow(capacity);
  }

  Packet<N>& append() {
    if (size_ == capacity_) [[unlikely]] {
      grow(std::max<std::size_t>(2 * capacity_, 64));
    }
    return packets_[size_++];
  }
  PacketDetail& last_detail() { return details_[size_ - 1]; }
  void note_frame(std::uint64_t number) { frame_numbers_.push_back(number); }
  void clear() {
    size_ = 0;
    frame_numbers_.clear();
  }
  std::span<const Packet<N>> packets() const { return {packets_.get(), size_}; }
  /// One for each packet, or null.
  const PacketDetail* details() const { return details_.get(); }
  PacketDetail* details() { return details_.get(); }
  /// One for each packet, with DecodeOptions::numbers_frames.
  const std::uint64_t* frame_numbers() const { return frame_numbers_.data(); }

 private:
  [[gnu::noinline]] void grow(std::size_t capacity) {
    const auto enlarge = [&]<class T>(std::unique_ptr<T[]>& items) {
      auto larger = std::make_unique_for_overwrite<T[]>(capacity);
      std::copy_n(items.get(), size_, larger.get());
      items = std::move(larger);
    };
    enlarge(packets_);
    if (with_details_) enlarge(details_);
    capacity_ = capacity;
  }

  std::unique_ptr<Packet<N>[]> packets_;
  std::unique_ptr<PacketDetail[]> details_;
  std::size_t size_ = 0;
  std::size_t capacity_ = 0;
  bool with_details_;
  std::vector<std::uint64_t> frame_numbers_;
};

/// Decoded packets on their way to one meter, apart by key size so that IPv4 pays for nothing else.
class alignas(64) PacketBatch {
 public:
  /// No inspection reads further into one payload.
  static constexpr std::size_t max_payload = 16384;

  /// Beyond `capacity` packets of one key size it allocates.
  explicit PacketBatch(std::size_t capacity, bool with_details = false)
      : lists_(PacketList<ipv4_key>(capacity, with_details),
               PacketList<ipv6_key>(capacity, with_details),
               PacketList<ipv4_network_key>(capacity, with_details),
               PacketList<ipv6_network_key>(capacity, with_details)) {}

  template <std::size_t N>
  PacketList<N>& list() {
    return std::get<PacketList<N>>(lists_);
  }
  template <std::size_t N>
  const PacketList<N>& list() const {
    return std::get<PacketList<N>>(lists_);
  }

  /// Calls `visit` with a span of packets, and their details, for each key size that has any.
  template <class Visit>
  void for_each_list(Visit visit) const {
    const auto one = [&](const auto& list) {
      if (!list.packets().empty()) visit(list.packets(), list.details());
    };
    std::apply([&](const auto&... list) { (one(list), ...); }, lists_);
  }

  std::size_t size() const {
    return std::apply([](const auto&... list) { return (list.packets().size() + ...); }, lists_);
  }

  void clear() {
    std::apply([](auto&... list) { (list.clear(), ...); }, lists_);
  }

 private:
  PerKeySize<PacketList> lists_;
};

}  // namespace flowtab
