#include "output/sink/kafka.hpp"

namespace flowtab {

std::unique_ptr<Sink> make_kafka_sink(const std::string& /*brokers*/, const std::string& /*topic*/,
                                      std::string_view /*properties*/, Clock& /*clock*/) {
  throw UsageError("--kafka: this flowtab was built without it; build with -Dkafka=enabled");
}

}  // namespace flowtab
