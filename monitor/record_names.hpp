#pragma once

// What the views call a record and its ends. Each is empty if there is none.

#include "record/flow_details.hpp"
#include "record/flow_record.hpp"

namespace flowtab {

inline bool has_details_of(const FlowRecord& record, Group group) {
  return record.details != nullptr && (record.details->groups & group) != 0;
}

/// As the connection gives it, or else as its client asked DNS.
inline std::string_view name_of_server(const FlowRecord& record) {
  if (has_details_of(record, group_names) && !record.details->names.server_name.empty()) {
    return record.details->names.server_name.view();
  }
  return has_details_of(record, group_resolved) ? record.details->resolved_name.view() : "";
}

/// Side 0 is the source.
inline std::string_view label_of_end(const FlowRecord& record, std::size_t side) {
  return has_details_of(record, group_prefixes) ? record.details->prefixes[side].label.view() : "";
}

}  // namespace flowtab
