#pragma once

#include <sys/eventfd.h>

#include <atomic>
#include <deque>
#include <vector>

#include "dataplane/capture/port.hpp"
#include "dataplane/decode/decoder.hpp"
#include "dataplane/live/payload_copies.hpp"
#include "support/descriptor.hpp"
#include "support/spsc_ring.hpp"

namespace flowtab {

/// Batches of decoded packets from one worker to another. Frames go back to their port on the core
/// that received them, so a batch needs copies of their payloads. Few of those are ever read, and
/// only the receiver knows which. So a busy sender *lends* the frames while it meters its own
/// packets, and copies only if the receiver has not begun by then.
class Channel {
 public:
  /// A sender goes on for three more polls before a busy receiver holds it up.
  static constexpr std::size_t batch_capacity = 4 * max_held_frames;

  explicit Channel(const DecodeOptions& decode)
      : ring_(make_parcels(decode.details)), has_payloads_(decode.payloads) {}

  // The sender's side.

  /// It goes on filling this one for as long as it cannot send it.
  PacketBatch& filling() { return ring_.next().batch; }

  /// Whether it succeeds or not, the batch needs its frames no longer.
  bool try_send() {
    if (has_payloads_) ring_.next().keep_payloads();
    if (!ring_.has_room(1)) return false;
    send();
    return true;
  }

  /// Fails if an earlier batch is waiting. Else `try_end_loan` must succeed before the frames are
  /// released, and before more is sent.
  bool try_lend() {
    if (ring_.backlog() != 0 || !ring_.has_room(1)) return false;
    lent_ = &ring_.next();
    loan_.store(Loan::offered, std::memory_order_relaxed);
    send();
    return true;
  }

  /// Fails while the receiver is metering the lent batch.
  bool try_end_loan() {
    if (lent_ == nullptr) return true;
    Loan loan = loan_.load(std::memory_order_acquire);
    if (loan == Loan::offered && loan_.compare_exchange_strong(loan, Loan::withdrawn)) {
      lent_->keep_payloads();
      loan_.store(Loan::none, std::memory_order_release);
    } else if (loan != Loan::none) {
      return false;
    }
    lent_ = nullptr;
    return true;
  }

  /// For a sender that has failed, and will release no more frames.
  void lend_for_good() {
    Loan loan = Loan::withdrawn;
    loan_.compare_exchange_strong(loan, Loan::none);
  }

  // The receiver's side.

  bool has_batch() const { return ring_.backlog() != 0; }

  /// Returns the number of packets that it passed to `take`.
  template <class Take>
  std::size_t receive(Take take) {
    const std::span<const Parcel> waiting = ring_.peek();
    if (waiting.empty()) return 0;
    Loan loan = loan_.load(std::memory_order_acquire);
    if (loan == Loan::withdrawn ||
        (loan == Loan::offered && !loan_.compare_exchange_strong(loan, Loan::taken))) {
      return 0;
    }
    take(waiting.front().batch);
    const std::size_t packets = waiting.front().batch.size();
    if (loan != Loan::none) loan_.store(Loan::none, std::memory_order_release);
    ring_.release(1);
    return packets;
  }

 private:
  // One is being filled and one metered; four is the next power of two that lets any wait.
  static constexpr std::size_t batch_count = 4;

  enum class Loan : std::uint8_t { none, offered, taken, withdrawn };

  struct Parcel {
    PacketBatch batch;
    PayloadCopies copies;

    void keep_payloads() { copies.keep(batch); }
  };

  static std::vector<Parcel> make_parcels(bool with_details) {
    std::vector<Parcel> parcels;
    while (parcels.size() < batch_count) {
      parcels.push_back({PacketBatch(batch_capacity, with_details), {}});
    }
    return parcels;
  }

  void send() {
    ring_.commit();
    ring_.next().batch.clear();
    ring_.next().copies.clear();
    // So that the sender sees Inbox::asleep, or else the receiver sees this batch.
    ring_.publish(std::memory_order_seq_cst);
  }

  SpscRing<Parcel, std::vector<Parcel>> ring_;
  alignas(64) std::atomic<Loan> loan_{Loan::none};  // of the only batch in the ring
  alignas(64) bool has_payloads_;
  Parcel* lent_ = nullptr;
};

/// One worker's end of the others' channels, and the way to wake it.
struct Inbox {
  std::deque<Channel> channels;
  Descriptor wakeup{eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};
  alignas(64) std::atomic<bool> asleep{false};

  void wake() {
    if (asleep.load() && asleep.exchange(false)) eventfd_write(wakeup.get(), 1);
  }
};

}  // namespace flowtab
