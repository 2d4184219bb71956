#pragma once

#include <optional>
#include <string>
#include <utility>

#include "output/message.hpp"
#include "support/errors.hpp"
#include "support/steady_clock.hpp"

namespace flowtab {

/// Why a sink takes nothing. The text is a line for the log, and nothing is decided by it.
struct Fault : Failure {
  enum class Kind : std::uint8_t {
    passing,      ///< the sink is opened again after a pause
    lasting,      ///< it is given up
    reader_gone,  ///< the same, but nothing is wrong: `head` has seen enough
  };

  Fault(Kind how, long cause, const std::string& text) : Failure(text), kind(how), code(cause) {}

  Kind kind;
  long code;  ///< tells causes apart, so that each is logged once
};

/// Moves messages to one place. It holds each until it has arrived, and hands back the rest when
/// its stream ends. One thread at a time calls it, and no call waits long.
class Sink {
 public:
  struct Traits {
    std::string name;  ///< shown in logs and metrics, so it holds no secret
    std::size_t message_bytes = 65535;
    /// A file or pipe: it must open at the start, and the run fails if it ends down.
    bool is_local = false;
    bool is_appended_to = false;  ///< by later runs
    /// Where a reader can miss the preamble, it is repeated when either limit is reached.
    Duration preamble_time = Duration::max();
    std::uint64_t preamble_messages = UINT64_MAX;
  };

  /// A stream starts with the preamble, unless it goes on from an earlier one.
  struct Stream {
    bool continues = false;
    std::optional<std::uint32_t> sequence = {};  ///< if the earlier one was another run's
  };

  /// What has happened since the last receipt.
  struct Receipt {
    Tally sent;
    Tally refused;  ///< for good
    std::uint64_t rows = 0;
    bool alive = false;            ///< something has got through
    std::optional<Fault> trouble;  ///< that leaves the stream open
  };

  Sink(Traits traits, Clock& clock) : traits_(std::move(traits)), clock_(clock) {}
  virtual ~Sink() = default;

  /// Reserves what another process must not have, and changes nothing. Throws Failure.
  virtual void claim() {}

  /// Does part of the work of `send` ahead, for a writer that would otherwise wait its turn. Unlike
  /// the rest, it is for several threads at once.
  virtual void prepare(Messages& /*encoded*/) {}

  /// Throws Fault, as `send` and `close` do.
  virtual Stream open() = 0;

  /// Takes what it can from the front, and pushes on what it holds. After the `last` no more will
  /// come. False if the stream has come to an orderly end, and another should be opened.
  virtual bool send(Messages& unsent, bool last) = 0;

  /// Waits up to this long for `send` to be worth calling.
  virtual void wait(Duration most) { clock_.sleep(most); }

  /// Ends the stream, also after a fault. If it is the `last`, nothing will be sent again.
  virtual void close(bool last) = 0;

  const Traits& traits() const { return traits_; }
  Receipt take_receipt() { return std::exchange(receipt_, {}); }
  /// Taken and not confirmed, oldest first.
  Messages& held() { return held_; }

 protected:
  Clock& clock() const { return clock_; }

  Message& take(Messages& unsent) {
    held_.push_back(std::move(unsent.front()));
    unsent.pop_front();
    return held_.back();
  }

  void confirm(const Message& message) {
    receipt_.sent += message.tally;
    receipt_.rows += message.rows;
    note_alive();
  }
  void refuse(const Message& message) {
    receipt_.refused += message.tally;
    receipt_.rows += message.rows;
  }
  void confirm_oldest(std::size_t count) {
    for (; count != 0; --count, held_.pop_front()) confirm(held_.front());
  }

  void note_alive() { receipt_.alive = true; }
  void note_trouble(const Fault& fault) { receipt_.trouble = fault; }

  Fault unreachable(long code, const std::string& cause) const {
    return {Fault::Kind::passing, code, "cannot reach " + traits_.name + ": " + cause};
  }

 private:
  Traits traits_;
  Clock& clock_;
  Messages held_;
  Receipt receipt_;
};

}  // namespace flowtab
