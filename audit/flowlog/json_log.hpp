#pragma once

#include <nlohmann/json_fwd.hpp>

#include "audit/flowlog/line_reader.hpp"
#include "audit/flowlog/log_row.hpp"

namespace flowtab {

/// JSON objects, one for each record.
class JsonReader {
 public:
  JsonReader(LineReader& lines, RowReader& rows) : lines_(lines), rows_(rows) {}

  /// Objects may share this line, or go on over further ones, inside an array or not. Throws
  /// Damage.
  void read(std::string& line);

  /// Whether any object has looked like a log's.
  bool recognised() const { return recognised_; }

 private:
  void read_object(std::string_view text);
  void take_members(const nlohmann::json& object, const std::string& parent);

  LineReader& lines_;
  RowReader& rows_;
  LogRow row_;
  std::vector<std::string> unread_;
  bool recognised_ = false;
};

}  // namespace flowtab
