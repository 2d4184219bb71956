#pragma once

#include <string>
#include <vector>

#include "output/format/format.hpp"

namespace flowtab {

enum class TextFormat : std::uint8_t { csv, jsonl };

/// In JSON, a sum has the key merged_flows even if `fields` lacks it.
/// Throws UsageError for an unknown or repeated field.
std::shared_ptr<const FileFormat> make_text_format(TextFormat format,
                                                   const std::vector<std::string>& fields);

/// A message for each record: its JSON object, with the key "probe".
std::shared_ptr<const Format> make_json_messages(const std::vector<std::string>& fields,
                                                 const std::string& probe);

}  // namespace flowtab
