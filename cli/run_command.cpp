#include "cli/run_command.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "cli/options/option_table.hpp"
#include "support/input/text_lines.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

std::string shell_word(std::string_view text) {
  const auto is_plain = [](unsigned char c) {
    return std::isalnum(c) != 0 ||
           std::string_view("+,-./:_").find(static_cast<char>(c)) != std::string_view::npos;
  };
  if (!text.empty() && std::ranges::all_of(text, is_plain)) return std::string(text);
  // Only $'...' can spell what a page cannot show.
  const bool in_octal = !is_utf8(text) || printable(text) != text;
  std::string word = in_octal ? "$'" : "'";
  for (const char c : text) {
    if (const auto byte = static_cast<unsigned char>(c); in_octal && !is_plain(byte)) {
      word += fmt::format("\\{:03o}", byte);
    } else {
      word += c == '\'' ? "'\\''" : std::string(1, c);
    }
  }
  return word + "'";
}

std::string capture_word(const std::string& path) {
  std::error_code unknown;
  const auto status = std::filesystem::status(path, unknown);
  const bool lasts = is_regular_file(status) || is_directory(status);
  if (path == "-" || path == "/dev/stdin" || !lasts) return "CAPTURE";
  return shell_word(path.starts_with('-') ? "./" + path : path);
}

// No view shows the seed.
Options record_shaping_options(Settings& settings) {
  Options options = metering_options(settings);
  std::erase_if(options, [](const Option& option) { return option.name == "seed"; });
  std::ranges::move(network_options(settings), std::back_inserter(options));
  for (Option& option : output_options(settings)) {
    if (option.name == "geoip" || option.name == "anonymize") options.push_back(std::move(option));
  }
  return options;
}

bool tells_no_address(const Option& option) {
  const std::string& kind = option.binding.value;
  return kind == "N" || kind == "D" || kind == "SECONDS" || option.name == "hash" ||
         option.name == "with" || option.name == "tap" || option.name == "ingress-interface";
}

}  // namespace

report::RunCommand run_command_of(const Settings& settings) {
  const bool anonymised = !settings.anonymize.empty();
  std::vector<std::string> words;
  std::ranges::transform(settings.operands, std::back_inserter(words), capture_word);
  if (anonymised) words = {"CAPTURE"};
  Settings unused;
  const Options options = record_shaping_options(unused);
  for (const auto& [name, value] : settings.given) {
    const Option* option = find_option(options, name);
    if (option == nullptr) continue;
    std::string& word = words.emplace_back("--" + name);
    if (option->binding.value.empty()) continue;
    word += value.starts_with("--") ? '=' : ' ';
    word += anonymised && !tells_no_address(*option) ? option->binding.value : shell_word(value);
  }
  std::string where;
  if (settings.where) where = anonymised ? "EXPR" : settings.where->text();
  return {fmt::format("{}", fmt::join(words, " ")), where, anonymised};
}

}  // namespace flowtab
