#include "record/catalogue.hpp"

#include <fmt/format.h>

#include "support/errors.hpp"

namespace flowtab {

std::size_t field_index(std::string_view name) {
  const auto* field = std::ranges::find(catalogue, name, &Field::name);
  if (field == catalogue.end()) {
    throw UsageError(fmt::format("there is no field '{}'; choose from {}", name,
                                 fmt::join(default_field_names(~0U), ", ")));
  }
  return static_cast<std::size_t>(field - catalogue.begin());
}

std::vector<std::string> default_field_names(unsigned groups) {
  std::vector<std::string> names;
  for (const Field& field : catalogue) {
    if ((field.groups & ~(groups | group_default)) == 0 || (field.other_groups & groups) != 0) {
      names.emplace_back(field.name);
    }
  }
  return names;
}

}  // namespace flowtab
