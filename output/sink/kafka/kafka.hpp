#pragma once

#include "output/sink/kafka/producer.hpp"
#include "output/sink/sink.hpp"

namespace flowtab {

struct KafkaOptions {
  std::string brokers;
  std::string topic;
  std::vector<KafkaProperty> properties;
  std::vector<std::string> fields;
  std::string probe_name;
};

/// A message for each record: its JSON object, with the key "probe". A record counts as sent once a
/// broker has acknowledged it. Throws UsageError or Failure.
std::unique_ptr<Destination> make_kafka_destination(const KafkaOptions& options);

}  // namespace flowtab
