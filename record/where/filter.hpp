#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "record/field.hpp"

namespace flowtab {

namespace where {
struct Node;
}

/// An expression of --where, as docs/explore.md describes it. For any thread.
class Filter {
 public:
  /// Throws UsageError, with the place of the first mistake.
  explicit Filter(std::string_view text);

  /// A sum has lost most of its records' values, and matches if any of them might have.
  bool matches(const FlowRecord& record) const;

  /// Whether a part of an open flow matches just when its record will.
  bool can_judge_parts() const;

  const std::string& text() const { return text_; }
  /// Those that it names, each once.
  std::span<const Field* const> fields() const { return fields_; }
  /// The groups of those fields.
  unsigned groups() const;

 private:
  std::string text_;
  std::shared_ptr<const where::Node> root_;
  std::vector<const Field*> fields_;
};

}  // namespace flowtab
