#pragma once

#include <deque>

#include "output/enrich/anonymizer.hpp"
#include "output/zeek/columns.hpp"

namespace flowtab::zeek {

/// Anonymises rows. Each result's text lasts until the next call. For one thread.
class RowHider {
 public:
  ConnRow hidden(ConnRow row, const Anonymizer& anonymizer);
  DnsRow hidden(DnsRow row, const Anonymizer& anonymizer);
  HttpRow hidden(HttpRow row, const Anonymizer& anonymizer);
  SslRow hidden(SslRow row, const Anonymizer& anonymizer);

 private:
  void begin_row(ConnectionId& id, const Anonymizer& anonymizer);
  std::string_view keep(std::string text) { return texts_.emplace_back(std::move(text)); }
  std::span<const std::string_view> hidden(std::span<const std::string_view> list,
                                           const Anonymizer& anonymizer);

  Anonymizer::Cache addresses_;
  std::deque<std::string> texts_;
  std::vector<std::string_view> list_;
};

}  // namespace flowtab::zeek
