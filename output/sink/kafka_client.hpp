#pragma once

#include <fmt/core.h>
#include <librdkafka/rdkafka.h>

#include <algorithm>
#include <array>
#include <memory>
#include <vector>

#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab::kafka {

template <auto Destroy>
struct Destroyer {
  void operator()(auto* object) const { Destroy(object); }
};
using Conf = std::unique_ptr<rd_kafka_conf_t, Destroyer<rd_kafka_conf_destroy>>;
using Client = std::unique_ptr<rd_kafka_t, Destroyer<rd_kafka_destroy>>;
using Topic = std::unique_ptr<rd_kafka_topic_t, Destroyer<rd_kafka_topic_destroy>>;

/// The user's properties over flowtab's. No text from here holds a secret.
class Properties {
 public:
  /// Throws UsageError.
  explicit Properties(std::string_view text) {
    // A short queue, because the output's own one sums what this one would have to drop. The sink
    // chooses partitions itself.
    for (const auto& [name, value] : {std::pair{"client.id", "flowtab"},
                                      {"message.timeout.ms", "0"},
                                      {"queue.buffering.max.messages", "50000"},
                                      {"enable.idempotence", "true"},
                                      {"compression.codec", "lz4"},
                                      {"linger.ms", "20"},
                                      {"sticky.partitioning.linger.ms", "0"},
                                      {"reconnect.backoff.max.ms", "2000"}}) {
      set(conf_, name, value);
    }
    rd_kafka_conf_set_log_cb(conf_.get(), nullptr);
    std::string lines(text);
    for (std::size_t at = 0; (at = lines.find('\r', at)) != std::string::npos;) {
      lines.replace(at, 1, lines[at + 1] == '\n' ? "" : "\n");
    }
    unsigned number = 0;
    for (const std::string& line : split(lines, '\n')) read(line, ++number);
    // A message is held until its report comes.
    set(conf_, "delivery.report.only.error", "false");
  }

  /// Without brokers, the client connects to nothing.
  Conf conf(const std::string& brokers) const {
    Conf copy(rd_kafka_conf_dup(conf_.get()));
    set(copy, "bootstrap.servers", brokers);
    return copy;
  }

  /// Throws Failure.
  Client start(Conf conf) const {
    std::array<char, 512> error{};
    Client client(rd_kafka_new(RD_KAFKA_PRODUCER, conf.get(), error.data(), error.size()));
    if (!client)
      throw Failure("--kafka: " + without_secrets(error.data()) + "; check --kafka-config");
    std::ignore = conf.release();  // the client has it now
    return client;
  }

  std::string without_secrets(std::string text) const {
    for (const std::string& secret : secrets_) {
      for (std::size_t at = 0; (at = text.find(secret, at)) != std::string::npos; at += 3) {
        text.replace(at, secret.size(), "***");
      }
    }
    return text;
  }

 private:
  static rd_kafka_conf_res_t set(const Conf& conf, const std::string& name,
                                 const std::string& value) {
    return rd_kafka_conf_set(conf.get(), name.c_str(), value.c_str(), nullptr, 0);
  }

  void read(std::string_view line, unsigned number) {
    if (line.empty() || line.starts_with('#') || line.starts_with('!')) return;
    const std::size_t mark = line.find_first_of("=:");
    if (mark == std::string::npos) {
      throw UsageError(
          fmt::format("--kafka-config: line {} is no property; write NAME=VALUE", number));
    }
    const std::string name(trimmed(line.substr(0, mark)));
    const std::string value(trimmed(line.substr(mark + 1)));
    for (const char* word : {"password", "secret", "pem", "config", "passphrase"}) {
      if (name.find(word) != std::string::npos && !value.empty()) secrets_.push_back(value);
    }
    // Idempotence needs "all".
    if (name.ends_with("acks") && !chose_idempotence_) set(conf_, "enable.idempotence", "false");
    chose_idempotence_ |= name == "enable.idempotence";
    const rd_kafka_conf_res_t result = set(conf_, name, value);
    if (result == RD_KAFKA_CONF_OK) return;
    // What is no known name may be a secret that has strayed onto its own line.
    throw UsageError(
        fmt::format("--kafka-config: on line {}, {}; see librdkafka's CONFIGURATION.md", number,
                    result == RD_KAFKA_CONF_UNKNOWN ? "there is no such property"
                                                    : name + " does not take that value"));
  }

  Conf conf_{rd_kafka_conf_new()};
  std::vector<std::string> secrets_;
  bool chose_idempotence_ = false;
};

}  // namespace flowtab::kafka
