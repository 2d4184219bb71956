#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

namespace flowtab {

/// Exact counts in bins of time. The bins double in width as needed to stay few.
class Timeline {
 public:
  struct Bin {
    std::uint64_t packets = 0;
    std::uint64_t bytes = 0;
    std::uint64_t flows = 0;
    std::uint64_t in_bytes = 0;
    std::uint64_t out_bytes = 0;

    void add(const Bin& other) {
      packets += other.packets;
      bytes += other.bytes;
      flows += other.flows;
      in_bytes += other.in_bytes;
      out_bytes += other.out_bytes;
    }
  };

  static constexpr std::size_t most_bins = 200;

  Bin& at(std::uint64_t time) {
    if ((time >> shift_) - first_ >= bins_.size()) [[unlikely]] {
      reach(time);
    }
    return bins_[(time >> shift_) - first_];
  }

  /// Counts packets, which have a `time` and `bytes`. Neighbours nearly always share a bin.
  template <class Packet>
  void count(std::span<const Packet> packets) {
    for (auto packet = packets.begin(); packet != packets.end();) {
      Bin& bin = at(packet->time);
      const std::uint64_t start = packet->time >> shift_ << shift_;
      Bin run;
      for (; packet != packets.end() && packet->time - start < width(); ++packet) {
        run.add({1, packet->bytes});
      }
      bin.add(run);
    }
  }

  /// Shares an amount among the bins from `first` to `last`, by their part of that time.
  void spread(std::uint64_t Bin::* count, std::uint64_t amount, std::uint64_t first,
              std::uint64_t last) {
    at(first);
    at(last);
    std::uint64_t given = 0;
    for (std::uint64_t bin = first >> shift_; bin < last >> shift_; ++bin) {
      const double share =
          static_cast<double>(((bin + 1) << shift_) - first) / static_cast<double>(last - first);
      const auto due =
          std::min(amount, static_cast<std::uint64_t>(share * static_cast<double>(amount)));
      bins_[bin - first_].*count += due - given;
      given = due;
    }
    at(last).*count += amount - given;
  }

  void add(const Timeline& other) {
    while (shift_ < other.shift_) widen();
    for (std::size_t i = 0; i < other.bins_.size(); ++i) at(other.start_of(i)).add(other.bins_[i]);
  }

  const std::vector<Bin>& bins() const { return bins_; }
  std::uint64_t width() const { return std::uint64_t{1} << shift_; }
  std::uint64_t start_of(std::size_t bin) const { return (first_ + bin) << shift_; }

 private:
  [[gnu::noinline]] void reach(std::uint64_t time) {
    if (bins_.empty()) first_ = time >> shift_;
    while (std::max(first_ + bins_.size(), (time >> shift_) + 1) -
               std::min(first_, time >> shift_) >
           most_bins) {
      widen();
    }
    const std::uint64_t bin = time >> shift_;
    if (bin < first_) bins_.insert(bins_.begin(), first_ - bin, {});
    first_ = std::min(first_, bin);
    bins_.resize(std::max<std::size_t>(bins_.size(), bin - first_ + 1));
  }

  void widen() {
    std::vector<Bin> wider(bins_.empty() ? 0 : ((first_ % 2) + bins_.size() + 1) / 2);
    for (std::size_t i = 0; i < bins_.size(); ++i) wider[((first_ % 2) + i) / 2].add(bins_[i]);
    bins_ = std::move(wider);
    first_ /= 2;
    ++shift_;
  }

  unsigned shift_ = 20;  // about a millisecond
  std::uint64_t first_ = 0;
  std::vector<Bin> bins_;
};

}  // namespace flowtab
