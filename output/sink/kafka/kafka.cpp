#include "output/sink/kafka/kafka.hpp"

#include <nlohmann/json.hpp>
#include <optional>

#include "output/format/text.hpp"
#include "support/errors.hpp"

namespace flowtab {
namespace {

class KafkaDestination final : public Destination {
 public:
  explicit KafkaDestination(const KafkaOptions& options)
      : Destination("kafka://" + options.brokers + "/" + options.topic),
        options_(options),
        encoder_(make_text_encoder(TextFormat::jsonl, options.fields)),
        ending_(",\"probe\":" +
                nlohmann::json(options.probe_name)
                    .dump(-1, ' ', false, nlohmann::json::error_handler_t::replace) +
                "}") {
    connect();
  }

  std::size_t accept(Records records) override {
    tick();
    std::size_t count = 0;
    while (producer_ && count < records.size() && send(records[count])) ++count;
    return count;
  }

  void tick() override {
    if (std::exchange(broken_, false)) disconnect();
    try {
      if (!producer_ && backoff_.may_try()) connect();
    } catch (const std::runtime_error& fault) {
      backoff_.failed();
      set_health(Health::down, fault.what());
    }
    if (!producer_) return;
    producer_->poll();
    // One broker may fail while the others go on, so only silence tells that the output is down.
    const auto silence = SteadyClock::now() - last_progress_;
    const auto patience = std::chrono::seconds(problem_.empty() ? 10 : 1);
    if (silence > patience && (held() != 0 || (!ledger().ever_reached && !problem_.empty()))) {
      set_health(Health::down,
                 problem_.empty() ? "no broker takes the records; check the topic" : problem_);
    }
  }

  bool drain() override {
    tick();
    return held() == 0;
  }

  void close() override { disconnect(); }

 private:
  std::size_t held() const { return tickets_.size() - free_tickets_.size(); }

  void connect() {
    producer_.emplace(
        options_.brokers, options_.topic, options_.properties,
        KafkaProducer::Handlers{[this](auto ticket, auto& problem) { settle(ticket, problem); },
                                [this](auto& problem, bool fatal) {
                                  problem_ = problem.substr(0, problem.find(" (after "));
                                  broken_ |= fatal;
                                }});
  }

  void disconnect() {
    purging_ = true;
    if (producer_) producer_->purge();
    purging_ = false;
    producer_.reset();
    backoff_.failed();
    for (const Tally& unsettled : std::exchange(tickets_, {})) count_lost(unsettled);
    free_tickets_.clear();
  }

  bool send(const FlowRecord& record) {
    buffer_.clear();
    encoder_->encode({&record, 1}, buffer_);
    buffer_.written_to(buffer_.data() + buffer_.size() - 2);  // without "}\n"
    buffer_.append(ending_);
    if (held() == 0) last_progress_ = SteadyClock::now();
    if (free_tickets_.empty()) {
      free_tickets_.push_back(tickets_.size());
      tickets_.emplace_back();
    }
    const std::size_t ticket = free_tickets_.back();
    free_tickets_.pop_back();
    tickets_[ticket].add(record);
    if (producer_ && producer_->send(buffer_.view(), ticket)) return true;
    release(ticket);
    if (held() == 0) set_health(Health::down, problem_);
    return false;
  }

  Tally release(std::size_t ticket) {
    free_tickets_.push_back(ticket);
    return std::exchange(tickets_[ticket], {});
  }

  void settle(std::size_t ticket, const std::string& problem) {
    last_progress_ = SteadyClock::now();
    if (problem.empty()) {
      count_sent(release(ticket));
      problem_.clear();
      set_health(Health::fine);
    } else {
      count_lost(release(ticket));
      if (!purging_) set_health(Health::down, problem);
    }
  }

  KafkaOptions options_;
  std::unique_ptr<FileEncoder> encoder_;
  std::string ending_;
  ByteBuffer buffer_;
  std::vector<Tally> tickets_;  // what each message in flight stands for
  std::vector<std::size_t> free_tickets_;
  SteadyClock::time_point last_progress_ = SteadyClock::now();
  std::string problem_;
  bool broken_ = false;
  bool purging_ = false;
  Backoff backoff_;
  std::optional<KafkaProducer> producer_;
};

}  // namespace

std::unique_ptr<Destination> make_kafka_destination(const KafkaOptions& options) {
  return std::make_unique<KafkaDestination>(options);
}

}  // namespace flowtab
