#include "cli/anonymize.hpp"

#include <fmt/core.h>

#include "cli/options/config_file.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab {

std::shared_ptr<const Anonymizer> open_anonymizer(const Settings& settings) {
  if (settings.anonymize.empty()) return nullptr;
  Anonymizer::Key key{};
  std::string text = read_text_file(settings.anonymize);
  while (text.size() > key.size() && std::isspace(static_cast<unsigned char>(text.back())) != 0) {
    text.pop_back();
  }
  const auto bytes = from_hex(text);
  if (bytes && bytes->size() == key.size()) {
    std::ranges::copy(*bytes, key.begin());
  } else if (text.size() == key.size() && text.back() != '\n' && text.back() != '\r') {
    std::ranges::copy(text, key.begin());
  } else {
    throw UsageError(
        fmt::format("--anonymize: '{}' holds no key; write 32 characters or 64 hex "
                    "digits to it, as 'openssl rand -hex 32' does",
                    settings.anonymize));
  }
  return std::make_shared<Anonymizer>(key);
}

void anonymize(CaptureStatus& status, const Anonymizer* anonymizer) {
  if (anonymizer == nullptr) return;
  for (CoreStatus& core : status.cores) {
    for (NameCount& each : core.meter.inspection.leading) {
      each.name.assign(anonymizer->hidden_text(each.name.view()));
    }
  }
}

void anonymize(Alert& alert, const Anonymizer* anonymizer) {
  if (anonymizer == nullptr) return;
  if (alert.is_scan()) alert.source = anonymizer->hidden(alert.source, alert.ipv6);
  alert.target = anonymizer->hidden(alert.target, alert.ipv6);
  for (Alert::Source& source : alert.sources) {
    source.address = anonymizer->hidden(source.address, alert.ipv6);
  }
}

void anonymize(audit::EntropyReport& entropy, const Anonymizer* anonymizer) {
  if (anonymizer == nullptr) return;
  for (auto& cause : entropy.causes) cause.host = anonymizer->hidden(cause.host, cause.ipv6);
}

}  // namespace flowtab
