#include "output/sink/kafka.hpp"

#include <list>
#include <mutex>

#include "output/sink/kafka_client.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;

/// Sends each run of messages to the partition that has the fewest waiting, so that one whose
/// leader is out of reach holds up only what it already has. For librdkafka's threads too.
class Partitioner {
 public:
  static constexpr std::int32_t none = RD_KAFKA_PARTITION_UA;

  void assign(std::int32_t& partition, const rd_kafka_topic_t* topic, std::int32_t count) {
    const std::lock_guard lock(mutex_);
    if (partition != none) --loads_[static_cast<std::size_t>(partition)];
    loads_.resize(std::max(loads_.size(), static_cast<std::size_t>(count)));
    if (in_run_++ % run_length == 0 || current_ >= count) {
      const auto cost = [&](std::int32_t one) {
        return std::pair(rd_kafka_topic_partition_available(topic, one) == 0,
                         loads_[static_cast<std::size_t>(one)]);
      };
      const std::int32_t next = (current_ + 1) % count;
      current_ = next;
      for (std::int32_t i = 1; i < count; ++i) {
        if (cost((next + i) % count) < cost(current_)) current_ = (next + i) % count;
      }
    }
    ++loads_[static_cast<std::size_t>(partition = current_)];
  }

  /// A message that was stuck goes on counting against its partition, until `forgive`.
  void release(const std::int32_t& partition, bool stuck) {
    const std::lock_guard lock(mutex_);
    if (partition == none) return;
    std::int64_t& load = loads_[static_cast<std::size_t>(partition)];
    load = (load - 1) | (stuck ? avoided : 0);
    in_run_ = stuck ? 0 : in_run_;
  }

  void forgive() {
    const std::lock_guard lock(mutex_);
    for (std::int64_t& load : loads_) load &= ~avoided;
  }

  bool has_choice() const {
    const std::lock_guard lock(mutex_);
    return std::ranges::count_if(loads_, [](std::int64_t load) { return load < avoided; }) > 1;
  }

 private:
  static constexpr unsigned run_length = 256;  // about 64 KiB, which compresses well
  static constexpr std::int64_t avoided = std::int64_t{1} << 40;

  mutable std::mutex mutex_;
  std::vector<std::int64_t> loads_;
  std::int32_t current_ = 0;
  unsigned in_run_ = 0;
};

// An idempotent producer cannot go on after messages were taken back from it, so each stream is a
// new one. Before it ends, the requests that are on their way get time to be answered, since they
// would otherwise be repeated.
class KafkaSink final : public Sink {
 public:
  KafkaSink(std::string brokers, std::string topic, std::string_view properties, Clock& clock)
      : Sink({.name = "kafka://" + brokers + "/" + topic}, clock),
        brokers_(std::move(brokers)),
        topic_name_(std::move(topic)),
        properties_(properties) {
    properties_.start(properties_.conf(""));
  }

  Stream open() override {
    kafka::Conf conf = properties_.conf(brokers_);
    rd_kafka_conf_set_opaque(conf.get(), this);
    rd_kafka_conf_set_dr_msg_cb(conf.get(), on_delivery);
    rd_kafka_conf_set_error_cb(conf.get(), on_error);
    client_ = properties_.start(std::move(conf));
    rd_kafka_topic_conf_t* const topic = rd_kafka_default_topic_conf_dup(client_.get());
    rd_kafka_topic_conf_set_opaque(topic, this);
    rd_kafka_topic_conf_set_partitioner_cb(topic, on_partition);
    topic_.reset(rd_kafka_topic_new(client_.get(), topic_name_.c_str(), topic));
    if (!topic_) throw fault_of(rd_kafka_last_error());
    last_progress_ = clock().now();
    return {};
  }

  bool send(Messages& unsent, bool last) override {
    const Time now = clock().now();
    if (tickets_.empty() && problem_.empty()) last_progress_ = now;
    rd_kafka_poll(client_.get(), 0);
    while (!fault_ && !ending_ && !unsent.empty() && produce(unsent)) continue;
    // Waiting keeps a message from being repeated, so another partition is the last resort.
    const bool stuck = !tickets_.empty() && now - tickets_.front().produced > (last ? 2s : 60s);
    if (!ending_ && (fault_ || (stuck && partitioner_.has_choice()))) ending_ = now;
    if (ending_) return wind_down(now - *ending_);
    if (now - last_ending_ > 5min) partitioner_.forgive();
    // One broker may fail while the others go on, so only silence tells that the output is down.
    if (now - last_progress_ > (problem_.empty() ? 10s : 1s) && (!tickets_.empty() || !reached_)) {
      note_trouble(unreachable(problem_code_, problem_.empty()
                                                  ? "no broker takes the records; check the topic"
                                                  : problem_));
    }
    return true;
  }

  void wait(Duration most) override {
    if (!client_ || rd_kafka_poll(client_.get(), 0) == 0) clock().sleep(most);
  }

  void close(bool /*last*/) override {
    rd_kafka_purge(client_.get(), RD_KAFKA_PURGE_F_QUEUE | RD_KAFKA_PURGE_F_INFLIGHT);
    rd_kafka_poll(client_.get(), 0);
    topic_.reset();
    client_.reset();
    while (!tickets_.empty()) hand_back(tickets_.front());
    fault_.reset();
    ending_.reset();
    last_ending_ = clock().now();
  }

 private:
  /// A message that librdkafka has.
  struct Ticket {
    Message message;
    Time produced;
    std::int32_t partition = Partitioner::none;
    std::list<Ticket>::iterator place = {};
  };

  bool produce(Messages& unsent) {
    Ticket& ticket = tickets_.emplace_back(std::move(unsent.front()), clock().now());
    ticket.place = std::prev(tickets_.end());
    if (rd_kafka_produce(topic_.get(), RD_KAFKA_PARTITION_UA, 0, ticket.message.bytes.data(),
                         ticket.message.bytes.size(), nullptr, 0, &ticket) == 0) {
      unsent.pop_front();
      return true;
    }
    const rd_kafka_resp_err_t code = rd_kafka_last_error();
    if (code == RD_KAFKA_RESP_ERR__QUEUE_FULL) {
      unsent.front() = std::move(ticket.message);
      tickets_.pop_back();
      return false;
    }
    unsent.pop_front();
    settle(ticket, code);
    return true;
  }

  bool wind_down(Duration so_far) {
    rd_kafka_purge(client_.get(), RD_KAFKA_PURGE_F_QUEUE | RD_KAFKA_PURGE_F_NON_BLOCKING);
    if (!tickets_.empty() && so_far < 2s) return true;
    if (fault_) throw Fault(*fault_);
    return false;
  }

  void settle(Ticket& ticket, rd_kafka_resp_err_t code) {
    if (code == RD_KAFKA_RESP_ERR_NO_ERROR) {
      confirm(ticket.message);
      last_progress_ = clock().now();
      problem_.clear();
      reached_ = true;
    } else if (code == RD_KAFKA_RESP_ERR_MSG_SIZE_TOO_LARGE ||
               code == RD_KAFKA_RESP_ERR_INVALID_RECORD) {
      refuse(ticket.message);
      note_trouble(unreachable(code, std::string(rd_kafka_err2str(code)) +
                                         "; it will never take these records, so check the topic"));
    } else {
      const bool purged =
          code == RD_KAFKA_RESP_ERR__PURGE_QUEUE || code == RD_KAFKA_RESP_ERR__PURGE_INFLIGHT;
      if (!purged && !fault_) fault_ = fault_of(code);
      hand_back(ticket);
      return;
    }
    partitioner_.release(ticket.partition, false);
    tickets_.erase(ticket.place);
  }

  void hand_back(Ticket& ticket) {
    partitioner_.release(ticket.partition, !fault_ && clock().now() - ticket.produced > 2s);
    held().push_back(std::move(ticket.message));
    tickets_.erase(ticket.place);
  }

  Fault fault_of(rd_kafka_resp_err_t code) const {
    std::array<char, 512> cause{};
    if (const auto fatal = rd_kafka_fatal_error(client_.get(), cause.data(), cause.size())) {
      return unreachable(fatal,
                         properties_.without_secrets(cause.data()) + "; starting a new producer");
    }
    return unreachable(code, std::string(rd_kafka_err2str(code)) +
                                 "; check the topic and the right to write to it");
  }

  static void on_delivery(rd_kafka_t* /*client*/, const rd_kafka_message_t* message, void* sink) {
    static_cast<KafkaSink*>(sink)->settle(*static_cast<Ticket*>(message->_private), message->err);
  }

  static void on_error(rd_kafka_t* /*client*/, int code, const char* reason, void* opaque) {
    auto& sink = *static_cast<KafkaSink*>(opaque);
    if (code == RD_KAFKA_RESP_ERR__FATAL) sink.fault_ = sink.fault_of(RD_KAFKA_RESP_ERR__FATAL);
    if (code == RD_KAFKA_RESP_ERR__ALL_BROKERS_DOWN) return;  // the cause has come before it
    sink.problem_ = sink.properties_.without_secrets(reason);
    sink.problem_code_ = code;
  }

  static std::int32_t on_partition(const rd_kafka_topic_t* topic, const void* /*key*/,
                                   std::size_t /*key_size*/, std::int32_t count, void* sink,
                                   void* ticket) {
    std::int32_t& partition = static_cast<Ticket*>(ticket)->partition;
    static_cast<KafkaSink*>(sink)->partitioner_.assign(partition, topic, count);
    return partition;
  }

  std::string brokers_;
  std::string topic_name_;
  kafka::Properties properties_;
  Partitioner partitioner_;
  std::list<Ticket> tickets_;   // oldest first
  std::optional<Fault> fault_;  // that ends the stream
  std::optional<Time> ending_;
  Time last_ending_;
  Time last_progress_;
  std::string problem_;  // with some broker
  int problem_code_ = 0;
  bool reached_ = false;
  kafka::Client client_;
  kafka::Topic topic_;
};

}  // namespace

Sink* new_kafka_sink(const std::string& brokers, const std::string& topic,
                     std::string_view properties, Clock& clock) {
  return new KafkaSink(brokers, topic, properties, clock);
}

}  // namespace flowtab
