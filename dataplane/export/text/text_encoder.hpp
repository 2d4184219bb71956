#pragma once

#include <memory>
#include <string>
#include <vector>

#include "dataplane/export/file_encoder.hpp"

namespace flowtab {

enum class TextFormat : std::uint8_t { csv, jsonl };

/// The columns that --fields may name.
std::vector<std::string> all_field_names();
std::vector<std::string> default_field_names(bool biflow, bool separate_networks);

/// Throws UsageError for an unknown or repeated field.
std::unique_ptr<FileEncoder> make_text_encoder(TextFormat format,
                                               const std::vector<std::string>& fields);

}  // namespace flowtab
