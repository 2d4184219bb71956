#pragma once

#include "output/message.hpp"

namespace flowtab {

/// The messages that wait for one live output, whose rows cannot be summed. It is full at a number
/// of rows, or sooner if they are long.
class MessageQueue {
 public:
  static constexpr std::size_t bytes_per_row = 256;

  explicit MessageQueue(std::size_t most_rows) : most_rows_(most_rows) {}

  /// Not when it is full.
  void add(Message message) {
    const Message& added = messages_.emplace_back(std::move(message));
    rows_ += added.rows;
    bytes_ += added.bytes.size();
  }

  Message take() {
    Message message = std::move(messages_.front());
    messages_.pop_front();
    rows_ -= message.rows;
    bytes_ -= message.bytes.size();
    return message;
  }

  std::size_t rows() const { return rows_; }
  bool empty() const { return messages_.empty(); }
  bool full() const { return rows_ >= most_rows_ || bytes_ >= most_rows_ * bytes_per_row; }

 private:
  std::size_t most_rows_;
  Messages messages_;
  std::size_t rows_ = 0;
  std::size_t bytes_ = 0;
};

}  // namespace flowtab
