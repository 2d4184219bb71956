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

std::vector<std::string> values_for(const Binding& option, const toml::node& node) {
  if (option.value.empty()) {
    if (!node.is_boolean()) throw UsageError("give true or false, without quotes");
    return node.value_or(false) ? std::vector<std::string>{""} : std::vector<std::string>{};
  }
  if (option.value == "LIST") return {fmt::format("{}", fmt::join(texts_of(node), ","))};
  if (node.is_array() && !option.repeats) throw UsageError("give one value, not a list");
  return texts_of(node);
}

void add_entry(Config& config, const Options& options, std::string name, const toml::node& node) {
  std::ranges::replace(name, '_', '-');
  if (node.is_table()) throw UsageError("the file has no sections; put every key at the top");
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
  for (const std::string& value : values_for(option->binding, node)) {
    option->binding.apply(value);
    config.entries.push_back({option->name, value});
  }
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
        fmt::format("{}: line {}: {}; write UTF-8 lines such as key = \"text\" or key = 30", path,
                    error.source().begin.line, error.description()));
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
      throw UsageError(fmt::format("{}: line {}: {}: {}", path, node.source().begin.line, key.str(),
                                   error.what()));
    }
  }
  return config;
}

}  // namespace flowtab
