#pragma once

#include <map>

#include "audit/flowlog/export_record.hpp"

namespace flowtab {

/// The length of a NetFlow v5, v9 or IPFIX message's header, or 0 for any other version.
std::size_t export_header_size(unsigned version);

/// Reads the messages of one exporter's session: NetFlow v5, v9 (RFC 3954) and IPFIX (RFC 7011).
class ExportReader {
 public:
  explicit ExportReader(FlowLog& log) : log_(log) {}

  /// Throws Damage if the message is cut or wrong, after adding the whole records before the fault.
  void read_message(Bytes message);

  /// Reports the sets whose template never came.
  void finish();

 private:
  struct Template {
    std::vector<TemplateField> fields;
    std::size_t least_bytes = 0;
    bool options = false;
  };

  struct EarlySet {
    std::vector<std::uint8_t> bytes;
    ExportTimes times;
  };

  /// Each observation domain has templates of its own.
  struct Domain {
    std::map<std::uint16_t, Template> templates;
    std::map<std::uint16_t, std::vector<EarlySet>> early;
    std::uint64_t booted = 0;
    bool egress_is_reply = false;
  };

  void read_version5(Bytes header, Bytes records);
  void read_set(Domain& domain, std::uint16_t id, Bytes set, const ExportTimes& times);
  void read_template(Domain& domain, Bytes& set, bool options, bool ipfix);
  void read_records(Domain& domain, const Template& layout, Bytes set, ExportTimes times);

  FlowLog& log_;
  std::map<std::pair<unsigned, std::uint64_t>, Domain> domains_;  // by version and id
  std::size_t early_bytes_ = 0;
};

}  // namespace flowtab
