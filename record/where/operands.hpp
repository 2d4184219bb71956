#pragma once

// What may stand on the right of an operator, for each kind of field. Each function adds the values
// that pass to a set, or throws UsageError. The caller adds where.

#include "record/where/tokens.hpp"
#include "record/where/value_set.hpp"

namespace flowtab::where {

/// For `==`, `!=` and each item of `in`.
void add_equal(ValueSet& values, const Field& field, const Token& operand);

/// `sign` is <, <=, > or >=. The field must have an order.
void add_compared(ValueSet& values, const Field& field, std::string_view sign,
                  const Token& operand);

/// For `~`. The field must be text.
void add_matching(ValueSet& values, const Field& field, const Token& operand);

bool has_order(const Field& field);
bool is_text(const Field& field);

}  // namespace flowtab::where
