#include "output/sink/kafka/producer.hpp"

#include <fmt/core.h>
#include <librdkafka/rdkafka.h>

#include <algorithm>
#include <array>

#include "support/shared_library.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

struct Librdkafka {
  SharedLibrary library{"librdkafka.so.1",
                        "--kafka needs librdkafka; install the librdkafka1 package"};
  FLOWTAB_IMPORT(rd_kafka_conf_destroy);
  FLOWTAB_IMPORT(rd_kafka_conf_new);
  FLOWTAB_IMPORT(rd_kafka_conf_set);
  FLOWTAB_IMPORT(rd_kafka_conf_set_dr_msg_cb);
  FLOWTAB_IMPORT(rd_kafka_conf_set_error_cb);
  FLOWTAB_IMPORT(rd_kafka_conf_set_log_cb);
  FLOWTAB_IMPORT(rd_kafka_conf_set_opaque);
  FLOWTAB_IMPORT(rd_kafka_destroy);
  FLOWTAB_IMPORT(rd_kafka_err2str);
  FLOWTAB_IMPORT(rd_kafka_last_error);
  FLOWTAB_IMPORT(rd_kafka_new);
  FLOWTAB_IMPORT(rd_kafka_poll);
  FLOWTAB_IMPORT(rd_kafka_produce);
  FLOWTAB_IMPORT(rd_kafka_purge);
  FLOWTAB_IMPORT(rd_kafka_topic_destroy);
  FLOWTAB_IMPORT(rd_kafka_topic_new);
};

const Librdkafka& kafka() {
  static const Librdkafka loaded;
  return loaded;
}

// A short queue, because the output's own one sums what this one would have to drop.
constexpr std::array<std::pair<const char*, const char*>, 7> default_properties{
    {{"client.id", "flowtab"},
     {"message.timeout.ms", "0"},
     {"queue.buffering.max.messages", "50000"},
     {"enable.idempotence", "true"},
     {"compression.codec", "lz4"},
     {"linger.ms", "20"},
     {"reconnect.backoff.max.ms", "2000"}}};

bool is_secret(const KafkaProperty& property) {
  return std::ranges::any_of(
      std::array{"password", "secret", "pem", "config", "passphrase"},
      [&](const char* word) { return property.name.find(word) != std::string::npos; });
}

}  // namespace

std::vector<KafkaProperty> parse_kafka_properties(std::string_view text) {
  std::vector<KafkaProperty> properties;
  unsigned number = 0;
  std::string unix_text(text);
  for (std::size_t at = 0; (at = unix_text.find('\r', at)) != std::string::npos;) {
    unix_text.replace(at, 1, unix_text[at + 1] == '\n' ? "" : "\n");
  }
  for (const std::string& line : split(unix_text, '\n')) {
    ++number;
    if (line.empty() || line.starts_with('#') || line.starts_with('!')) continue;
    const std::size_t mark = line.find_first_of("=:");
    if (mark == std::string::npos) {
      throw UsageError(
          fmt::format("--kafka-config: line {} is no property; write NAME=VALUE", number));
    }
    properties.push_back({split(line.substr(0, mark), '\n').front(),
                          split(line.substr(mark + 1), '\n').front(), number});
  }
  return properties;
}

struct KafkaProducer::State {
  Handlers handlers;
  std::vector<std::string> secrets;
  std::unique_ptr<rd_kafka_t, void (*)(rd_kafka_t*)> client{nullptr, kafka().rd_kafka_destroy};
  std::unique_ptr<rd_kafka_topic_t, void (*)(rd_kafka_topic_t*)> topic{
      nullptr, kafka().rd_kafka_topic_destroy};

  std::string without_secrets(std::string text) const {
    for (const std::string& secret : secrets) {
      for (std::size_t at = 0; (at = text.find(secret, at)) != std::string::npos; at += 3) {
        text.replace(at, secret.size(), "***");
      }
    }
    return text;
  }

  static void on_delivery(rd_kafka_t* /*client*/, const rd_kafka_message_t* message, void* state) {
    static_cast<State*>(state)->handlers.on_outcome(
        reinterpret_cast<std::uintptr_t>(message->_private),
        message->err == RD_KAFKA_RESP_ERR_NO_ERROR ? "" : kafka().rd_kafka_err2str(message->err));
  }

  static void on_error(rd_kafka_t* /*client*/, int code, const char* reason, void* opaque) {
    if (code == RD_KAFKA_RESP_ERR__ALL_BROKERS_DOWN) return;  // the cause has come before it
    const auto* state = static_cast<State*>(opaque);
    state->handlers.on_error(state->without_secrets(reason), code == RD_KAFKA_RESP_ERR__FATAL);
  }
};

KafkaProducer::KafkaProducer(const std::string& brokers, const std::string& topic,
                             const std::vector<KafkaProperty>& properties, Handlers handlers)
    : state_(std::make_unique<State>()) {
  state_->handlers = std::move(handlers);
  std::unique_ptr<rd_kafka_conf_t, void (*)(rd_kafka_conf_t*)> conf(kafka().rd_kafka_conf_new(),
                                                                    kafka().rd_kafka_conf_destroy);
  std::array<char, 512> error{};
  const auto set = [&](const char* name, const char* value) {
    return kafka().rd_kafka_conf_set(conf.get(), name, value, error.data(), error.size());
  };
  for (const auto& [name, value] : default_properties) set(name, value);
  for (const KafkaProperty& property : properties) {
    if (is_secret(property) && !property.value.empty()) state_->secrets.push_back(property.value);
    if (property.name.ends_with("acks")) set("enable.idempotence", "false");  // which needs "all"
  }
  for (const KafkaProperty& property : properties) {
    const rd_kafka_conf_res_t result = set(property.name.c_str(), property.value.c_str());
    if (result == RD_KAFKA_CONF_OK) continue;
    // What is no known name may be a secret that has strayed onto its own line.
    throw UsageError(fmt::format(
        "--kafka-config: on line {}, {}; see librdkafka's CONFIGURATION.md", property.line,
        result == RD_KAFKA_CONF_UNKNOWN ? "there is no such property"
                                        : property.name + " does not take that value"));
  }
  set("bootstrap.servers", brokers.c_str());
  kafka().rd_kafka_conf_set_opaque(conf.get(), state_.get());
  kafka().rd_kafka_conf_set_dr_msg_cb(conf.get(), State::on_delivery);
  kafka().rd_kafka_conf_set_error_cb(conf.get(), State::on_error);
  kafka().rd_kafka_conf_set_log_cb(conf.get(), nullptr);
  state_->client.reset(
      kafka().rd_kafka_new(RD_KAFKA_PRODUCER, conf.get(), error.data(), error.size()));
  if (!state_->client) {
    throw Failure("--kafka: " + state_->without_secrets(error.data()) + "; check --kafka-config");
  }
  std::ignore = conf.release();  // the client has it now
  state_->topic.reset(kafka().rd_kafka_topic_new(state_->client.get(), topic.c_str(), nullptr));
  if (!state_->topic) {
    throw Failure(fmt::format("--kafka: {}; check --kafka-config",
                              kafka().rd_kafka_err2str(kafka().rd_kafka_last_error())));
  }
}

KafkaProducer::~KafkaProducer() = default;

bool KafkaProducer::send(std::string_view message, std::uintptr_t ticket) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr): librdkafka only hands it back
  auto* const opaque = reinterpret_cast<void*>(ticket);
  if (kafka().rd_kafka_produce(state_->topic.get(), RD_KAFKA_PARTITION_UA, RD_KAFKA_MSG_F_COPY,
                               const_cast<char*>(message.data()), message.size(), nullptr, 0,
                               opaque) == 0) {
    return true;
  }
  const rd_kafka_resp_err_t code = kafka().rd_kafka_last_error();
  if (code == RD_KAFKA_RESP_ERR_MSG_SIZE_TOO_LARGE) {
    state_->handlers.on_outcome(ticket, kafka().rd_kafka_err2str(code));
    return true;
  }
  if (code != RD_KAFKA_RESP_ERR__QUEUE_FULL) {
    state_->handlers.on_error(kafka().rd_kafka_err2str(code), code == RD_KAFKA_RESP_ERR__FATAL);
  }
  return false;
}

void KafkaProducer::poll() { kafka().rd_kafka_poll(state_->client.get(), 0); }

void KafkaProducer::purge() {
  kafka().rd_kafka_purge(state_->client.get(), RD_KAFKA_PURGE_F_QUEUE | RD_KAFKA_PURGE_F_INFLIGHT);
  poll();
}

}  // namespace flowtab
