#include "cli/disguise.hpp"

#include <fmt/core.h>

#include "cli/options/config_file.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab {

std::optional<AnonymizerKey> anonymizer_key(const Settings& settings) {
  if (settings.anonymize.empty()) return std::nullopt;
  // Kept, since the file may be a pipe.
  static const std::string contents = read_text_file(settings.anonymize);
  AnonymizerKey key{};
  std::string text = contents;
  while (text.size() > key.size() && std::isspace(static_cast<unsigned char>(text.back())) != 0) {
    text.pop_back();
  }
  const auto bytes = from_hex(text);
  if (bytes && bytes->size() == key.size()) {
    std::ranges::copy(*bytes, key.begin());
  } else if (text.size() == key.size() && text.back() != '\n') {
    std::ranges::copy(text, key.begin());
  } else {
    throw UsageError(
        fmt::format("--anonymize: '{}' holds no key; write 32 characters or 64 hex "
                    "digits to it, as 'openssl rand -hex 32' does",
                    settings.anonymize));
  }
  return key;
}

Disguise::Disguise(const Settings& settings) {
  if (const auto key = anonymizer_key(settings)) anonymizer_.emplace(*key);
}

void Disguise::apply(RunStatus& status) const {
  if (!anonymizer_) return;
  const std::lock_guard lock(mutex_);
  TopFlows hidden;
  for (FlowRecord record : status.top_flows.records()) {
    anonymizer_->hide(record);
    hidden.offer(record);
  }
  status.top_flows = hidden;
  for (CoreStatus& core : status.cores) {
    for (NameCount& each : core.meter.inspection.leading) {
      each.name.assign(anonymizer_->hidden_text(each.name.view()));
    }
  }
}

void Disguise::apply(audit::EntropyReport& entropy) const {
  if (!anonymizer_) return;
  const std::lock_guard lock(mutex_);
  for (audit::LowEntropyCause& cause : entropy.causes) anonymizer_->hide(cause.host, cause.ipv6);
}

}  // namespace flowtab
