#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

namespace flowtab {

struct KafkaProperty {
  std::string name;
  std::string value;
  unsigned line;
};

/// NAME=VALUE lines, as Kafka's own clients take them. Throws UsageError, which quotes no value.
std::vector<KafkaProperty> parse_kafka_properties(std::string_view text);

/// A librdkafka producer for one topic. It keeps a message until a broker has it or refuses it for
/// good. The handlers run within `poll` and `purge`, and no text for them holds a secret.
class KafkaProducer {
 public:
  struct Handlers {
    /// `problem` is empty if the message was delivered.
    std::function<void(std::uintptr_t ticket, const std::string& problem)> on_outcome;
    std::function<void(const std::string& problem, bool fatal)> on_error;
  };

  /// Throws UsageError for a property, or Failure.
  KafkaProducer(const std::string& brokers, const std::string& topic,
                const std::vector<KafkaProperty>& properties, Handlers handlers);
  ~KafkaProducer();

  /// False while its queue is full.
  bool send(std::string_view message, std::uintptr_t ticket);
  void poll();
  /// Gives up on every message that it holds.
  void purge();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace flowtab
