#pragma once

#include <memory>
#include <string>
#include <vector>

#include "output/format/format.hpp"

namespace flowtab {

enum class TextFormat : std::uint8_t { csv, jsonl };

/// In JSON, a sum has the key merged_flows even if `fields` lacks it.
/// Throws UsageError for an unknown or repeated field.
std::unique_ptr<FileEncoder> make_text_encoder(TextFormat format,
                                               const std::vector<std::string>& fields);

}  // namespace flowtab
