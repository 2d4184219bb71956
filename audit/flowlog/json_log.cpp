#include "audit/flowlog/json_log.hpp"

#include <nlohmann/json.hpp>

#include "support/text.hpp"

namespace flowtab {
namespace {

// Zeek's id, Suricata's flow and netflow, and the event round those in AWS Network Firewall.
bool holds_fields_of_flow(const std::string& name) {
  return name == "id" || name == "flow" || name == "netflow" || name == "event";
}

ColumnMeaning meaning_of_member(const std::string& parent, const std::string& name) {
  // Without --json-labels, nProbe names a member by the number of its element.
  if (std::isdigit(static_cast<unsigned char>(name[0])) != 0) {
    return log_column_named("element" + name);
  }
  const ColumnMeaning joined = parent.empty() ? ColumnMeaning{} : log_column_named(parent + name);
  if (parent == "id" && joined.column != LogColumn::unknown) return joined;
  ColumnMeaning meaning = joined.column != LogColumn::unknown ? joined : log_column_named(name);
  meaning.strict &= parent.empty();
  return meaning;
}

// In other programs' logs, event_type may say anything, such as "allow".
bool is_of_suricata_or_pmacct(const nlohmann::json& outer, const LogRow& row) {
  if (!row.has(LogColumn::dst)) return true;
  if (row.meaning(LogColumn::dst).strict) return false;
  const auto wrapped = outer.find("event");
  const nlohmann::json& object = wrapped != outer.end() && wrapped->is_object() ? *wrapped : outer;
  const auto body = object.find(row[LogColumn::event_type]);
  return object.contains("flow_id") || object.contains("writer_id") ||
         (body != object.end() && body->is_object());
}

}  // namespace

void JsonReader::read(std::string& line) {
  int depth = 0;
  bool in_string = false;
  std::size_t first = 0;
  for (std::size_t i = 0; i < line.size() || depth != 0; ++i) {
    while (i >= line.size()) {
      line.erase(0, first);
      i -= std::exchange(first, 0);
      if (!lines_.append_line(line))
        throw Damage("the file ends within a JSON object; get a fresh copy");
    }
    const char c = line[i];
    if (in_string) {
      i += c == '\\' ? 1 : 0;
      in_string = c != '"';
    } else if (c == '"') {
      in_string = true;
    } else if (c == '{') {
      if (depth++ == 0) first = i;
    } else if (c == '}' && depth > 0) {
      if (--depth == 0) read_object(std::string_view(line).substr(first, i + 1 - first));
    }
    if (depth > 32) throw Damage("JSON is nested over 32 deep; give one flat object for each flow");
  }
}

void JsonReader::read_object(std::string_view text) {
  const auto object = nlohmann::json::parse(text, nullptr, false);
  if (object.is_discarded()) throw Damage("the JSON is not valid; mend or remove that object");
  row_.clear();
  unread_.clear();
  take_members(object, "");
  recognised_ |= !row_[LogColumn::src].empty() || row_.has(LogColumn::event_type);
  if (!is_of_suricata_or_pmacct(object, row_)) row_.drop(LogColumn::event_type);
  if (rows_.add(row_)) {
    for (const std::string& name : unread_) rows_.note_unread(name);
  }
}

void JsonReader::take_members(const nlohmann::json& object, const std::string& parent) {
  for (const auto& [name, value] : object.items()) {
    if (!value.is_string() && !value.is_number()) continue;
    const ColumnMeaning meaning = meaning_of_member(parent, name);
    if (meaning.column == LogColumn::unknown) {
      unread_.push_back(name);
    } else if (value.is_string()) {
      row_.set(meaning, name, trimmed(value.get_ref<const std::string&>()));
    } else {
      row_.set(meaning, name, value.dump());
    }
  }
  // These come last, since of two equals the first holds.
  for (const auto& [name, value] : object.items()) {
    if (value.is_object() && holds_fields_of_flow(name)) take_members(value, name);
  }
}

}  // namespace flowtab
