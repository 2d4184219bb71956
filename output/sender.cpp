#include "output/sender.hpp"

#include <algorithm>
#include <iterator>

#include "support/log.hpp"

namespace flowtab {

// An exception that no sink has foreseen may pass too, as a lack of memory does.
template <class Step>
std::optional<Fault> Sender::attempt(Step step) {
  try {
    step();
    return std::nullopt;
  } catch (const Fault& fault) {
    return fault;
  } catch (const std::exception& error) {
    return Fault(Fault::Kind::passing, -1,
                 "cannot export to " + sink_.traits().name + ": " + error.what());
  }
}

void Sender::open() {
  const Sink::Stream stream = sink_.open();
  open_ = true;
  if (!unsent_.empty()) sequence_ = unsent_.front().sequence;
  sequence_ = stream.continues ? stream.sequence.value_or(sequence_) : 0;
  Messages again = std::exchange(unsent_, {});
  if (!stream.continues) append_preamble();
  for (Message& message : again) {
    if (!message.is_preamble) append(std::move(message));
  }
}

void Sender::add(Message message) {
  rows_ += message.rows;
  append(std::move(message));
}

void Sender::append(Message message) {
  if (!message.is_preamble && messages_since_preamble_++ >= sink_.traits().preamble_messages) {
    append_preamble();
    messages_since_preamble_ = 1;
  }
  message.sequence = std::exchange(sequence_, sequence_ + message.sequence_step);
  framing_.stamp(message);
  unsent_.push_back(std::move(message));
}

void Sender::append_preamble() {
  for (Message& part : framing_.preamble(sink_.traits().message_bytes)) {
    part.is_preamble = true;
    append(std::move(part));
  }
  preamble_sent_ = clock_.now();
  messages_since_preamble_ = 0;
}

Sender::Progress Sender::send(bool last) {
  Progress progress;
  if (is_given_up()) drop_unsent();
  if (is_given_up() || (!open_ && clock_.now() < next_try_)) return progress;
  bool goes_on = false;
  const std::optional<Fault> fault = attempt([&] {
    if (!open_) open();
    if (unsent_.empty() && clock_.now() - preamble_sent_ >= sink_.traits().preamble_time) {
      append_preamble();
    }
    const std::size_t offered = unsent_.size();
    goes_on = sink_.send(unsent_, last);
    progress.moved = unsent_.size() < offered || !goes_on;
  });
  if (goes_on) {
    read_receipt(progress);
  } else {
    end_stream(false, fault, progress);
  }
  return progress;
}

void Sender::end_stream(bool last, std::optional<Fault> fault, Progress& progress) {
  if (std::exchange(open_, false)) {
    const std::optional<Fault> at_close = attempt([&] { sink_.close(last); });
    if (!fault) fault = at_close;
  }
  read_receipt(progress);
  Messages unconfirmed = std::exchange(sink_.held(), {});
  std::ranges::move(unsent_, std::back_inserter(unconfirmed));
  unsent_ = std::move(unconfirmed);
  if (!fault) return;
  if (last && fault->kind == Fault::Kind::passing && sink_.traits().is_local) {
    fault->kind = Fault::Kind::lasting;
  }
  note(*fault);
  next_try_ = clock_.now() + backoff_;
  backoff_ = std::min<Duration>(2 * backoff_, longest_backoff);
}

void Sender::read_receipt(Progress& progress) {
  const Sink::Receipt receipt = sink_.take_receipt();
  sent_ += receipt.sent;
  lost_ += receipt.refused;
  rows_ -= receipt.rows;
  progress = {progress.moved || receipt.rows != 0, receipt.alive, receipt.rows};
  if (receipt.trouble) {
    note(*receipt.trouble);
  } else if (receipt.alive && health_ == Health::down) {
    health_ = Health::fine;
    if (std::exchange(logged_code_, std::nullopt)) {
      log_line("export to " + sink_.traits().name + " has resumed");
    }
  }
  if (receipt.alive) backoff_ = first_backoff;
  ever_alive_ |= receipt.alive;
}

bool Sender::may_warn() {
  if (const Time now = clock_.now(); now >= minute_ends_) {
    minute_ends_ = now + std::chrono::minutes(1);
    warnings_ = 0;
  }
  return warnings_++ < warnings_per_minute;
}

void Sender::note(const Fault& fault) {
  if (is_given_up()) return;
  if (fault.kind == Fault::Kind::passing) {
    health_ = Health::down;
    if (logged_code_ == fault.code || !may_warn()) return;
    logged_code_ = fault.code;
    warn(fault.what());
  } else if (fault.kind == Fault::Kind::lasting) {
    health_ = Health::failed;
    log_line(fault.what());
  } else {
    health_ = Health::closed;
  }
}

void Sender::drop_unsent() {
  std::erase_if(unsent_, [&](const Message& message) {
    lost_ += message.tally;
    rows_ -= message.rows;
    return !message.is_preamble || is_given_up();
  });
}

void Sender::close() {
  if (wants_more() && sink_.traits().is_appended_to) {
    for (Message& part : framing_.trailer()) add(std::move(part));
    send(true);
  }
  Progress ignored;
  end_stream(true, std::nullopt, ignored);
  drop_unsent();
  if (health_ == Health::down && sink_.traits().is_local) health_ = Health::failed;
}

}  // namespace flowtab
