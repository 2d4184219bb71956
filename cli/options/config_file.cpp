#include "cli/options/config_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <iconv.h>
#include <toml++/toml.h>

#include <algorithm>

#include "cli/options/values.hpp"
#include "support/descriptor.hpp"
#include "support/errors.hpp"

namespace flowtab {
namespace {

constexpr std::size_t max_text_bytes = 1 << 20;  // far above any config, and stops at /dev/zero
constexpr std::string_view prefix_sections = "alert-thresholds";

// Windows editors and PowerShell save UTF-16.
std::string from_utf16(std::string bytes, const std::string& path) {
  const std::unique_ptr<void, decltype(&iconv_close)> converter(iconv_open("UTF-8", "UTF-16"),
                                                                iconv_close);
  std::string text(2 * bytes.size(), '\0');
  char* in = bytes.data();
  char* out = text.data();
  std::size_t in_left = bytes.size();
  std::size_t out_left = text.size();
  iconv(converter.get(), &in, &in_left, &out, &out_left);
  if (in_left != 0) throw Failure(fmt::format("'{}' is not valid UTF-16; save it as UTF-8", path));
  return text.substr(0, text.size() - out_left);
}

std::string scalar_text(const toml::node& node) {
  if (const auto* text = node.as_string()) return text->get();
  if (const auto* whole = node.as_integer()) return std::to_string(whole->get());
  if (const auto* real = node.as_floating_point()) return fmt::format("{}", real->get());
  throw UsageError("give a number or a \"string\"");
}

std::vector<std::string> texts_of(const toml::node& node) {
  const toml::array* array = node.as_array();
  if (array == nullptr) return {scalar_text(node)};
  std::vector<std::string> texts;
  for (const toml::node& element : *array) texts.push_back(scalar_text(element));
  return texts;
}

/// An error that knows its line, which within a list or a section is not the key's.
struct ErrorInLine : UsageError {
  ErrorInLine(const toml::node& node, const std::string& text)
      : UsageError(text), line(node.source().begin.line) {}
  toml::source_index line;
};

template <class Work>
void in_line_of(const toml::node& node, Work work) {
  try {
    work();
  } catch (const ErrorInLine&) {
    throw;
  } catch (const UsageError& error) {
    throw ErrorInLine(node, error.what());
  }
}

void add_value(Config& config, const Option& option, const std::string& value) {
  option.binding.apply(value);
  config.entries.push_back({option.name, value});
}

void add_values(Config& config, const Option& option, const toml::node& node) {
  const toml::array* list = node.as_array();
  if (option.binding.value.empty()) {
    if (!node.is_boolean()) throw UsageError("give true or false, without quotes");
    if (node.value_or(false)) add_value(config, option, "");
  } else if (list == nullptr) {
    add_value(config, option, scalar_text(node));
  } else if (option.binding.repeats) {
    for (const toml::node& element : *list) {
      in_line_of(element, [&] { add_value(config, option, scalar_text(element)); });
    }
  } else if (option.binding.value == "LIST") {
    add_value(config, option, fmt::format("{}", fmt::join(texts_of(node), ",")));
  } else {
    throw UsageError("give one value, not a list");
  }
}

bool is_general_setting(const Options& options, const std::string& name, const toml::node& value) {
  // A threshold has this name too, but a number for its value where the option has a path.
  if (name == "flows") return value.value_or(std::string("0")).find_first_of("0123456789") != 0;
  const Option* option = find_option(options, name);
  return name == "eal-args" || (option != nullptr && option->commands != in_generate);
}

// Each key of [alert-thresholds."PREFIX"] stands for --alert-thresholds PREFIX,KEY=VALUE.
void add_prefix_section(Config& config, const Options& options, const std::string& prefix,
                        const toml::node& node) {
  const Option& option = *find_option(options, prefix_sections);
  const toml::table* section = node.as_table();
  if (section == nullptr || prefix.find_first_not_of("0123456789") == std::string::npos) {
    throw UsageError(R"(name a prefix in quotes, as in [alert-thresholds."192.0.2.0/24"])");
  }
  parse_prefix(prefix);
  if (section->empty()) add_value(config, option, prefix);
  for (const auto& entry : *section) {
    std::string name(entry.first.str());
    std::ranges::replace(name, '_', '-');
    const toml::node& value = entry.second;
    in_line_of(value, [&] {
      if (is_general_setting(options, name, value)) {
        throw UsageError(
            fmt::format("the section of {} takes only thresholds, such as packets = 500; move {} "
                        "above the first section",
                        prefix, name));
      }
      const std::string rate = fmt::format("{:.0f}", read_rate(scalar_text(value)));
      add_value(config, option, fmt::format("{},{}={}", prefix, name, rate));
    });
  }
}

void add_entry(Config& config, const Options& options, std::string name, const toml::node& node) {
  std::ranges::replace(name, '_', '-');
  if (node.is_table() && name == prefix_sections) {
    for (const auto& entry : *node.as_table()) {
      in_line_of(entry.second, [&] {
        add_prefix_section(config, options, std::string(entry.first.str()), entry.second);
      });
    }
    return;
  }
  if (node.is_table()) {
    throw UsageError(
        R"(the file has no sections but [alert-thresholds."PREFIX"]; put other keys at the top)");
  }
  if (name == "eal-args") {
    if (!node.is_array()) throw UsageError(R"(give a list, such as ["--log-level", "debug"])");
    config.eal_args = texts_of(node);
    return;
  }
  const Option* option = find_option(options, name);
  if (option == nullptr || name == "config" || name == "check") {
    std::vector<std::string> names{"eal-args"};
    for (const Option& spec : options) {
      if (spec.name != name) names.emplace_back(spec.name);
    }
    throw UsageError("there is no such setting" +
                     suggestion(name, names, "; see 'flowtab run --help'"));
  }
  add_values(config, *option, node);
}

}  // namespace

std::string read_text_file(const std::string& path) {
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  std::string text(max_text_bytes, '\0');
  std::size_t size = 0;
  for (ssize_t count = 1; count > 0; size += static_cast<std::size_t>(count)) {
    count = file ? read(file.get(), text.data() + size, text.size() - size) : -1;
    if (count < 0) {
      throw Failure(fmt::format("cannot read '{}': {}; check the path and its permissions", path,
                                error_text()));
    }
  }
  if (size == max_text_bytes) {
    throw Failure(fmt::format("'{}' is over 1 MiB; check that it is the right file", path));
  }
  text.resize(size);
  if (text.starts_with("\xff\xfe") || text.starts_with("\xfe\xff")) return from_utf16(text, path);
  return text.substr(text.starts_with("\xef\xbb\xbf") ? 3 : 0);
}

Config read_config(const std::string& path) {
  toml::table table;
  try {
    table = toml::parse(read_text_file(path), path);
  } catch (const toml::parse_error& error) {
    throw UsageError(
        fmt::format("{}: line {}: {}; write UTF-8 lines such as key = \"text\" or key = 30, with "
                    "quotes around addresses and rates such as \"5M\"",
                    path, error.source().begin.line, error.description()));
  }
  Settings trial;
  const Options options = options_for(trial);
  Config config;
  for (const auto& [key, node] : table) {
    try {
      std::string twin(key.str());
      std::ranges::replace(twin, '-', '_');
      if (twin != key.str() && table.contains(twin)) {
        throw UsageError("it is also set as " + twin + "; keep one");
      }
      add_entry(config, options, std::string(key.str()), node);
    } catch (const UsageError& error) {
      const auto* inner = dynamic_cast<const ErrorInLine*>(&error);
      throw UsageError(fmt::format("{}: line {}: {}: {}", path,
                                   inner != nullptr ? inner->line : node.source().begin.line,
                                   key.str(), error.what()));
    }
  }
  return config;
}

}  // namespace flowtab
