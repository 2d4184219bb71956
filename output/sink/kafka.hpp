#pragma once

#include "output/sink/sink.hpp"

namespace flowtab {

/// A message counts as sent once a broker has acknowledged it. `properties` has NAME=VALUE lines,
/// as Kafka's own clients take them. Throws UsageError or Failure, which quote no secret.
extern "C" Sink* new_kafka_sink(const std::string& brokers, const std::string& topic,
                                std::string_view properties, Clock& clock);

}  // namespace flowtab
