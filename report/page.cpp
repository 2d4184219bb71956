#include "report/page.hpp"

#include <fmt/core.h>
#include <nettle/base64.h>

#include "report/assets.hpp"
#include "support/crypto.hpp"
#include "support/text.hpp"

namespace flowtab::report {
namespace {

std::string script_text(Script script) {
  return std::string(table_script).append(script == Script::live ? live_script : explorer_script);
}

std::string sha256_base64(std::string_view text) {
  const Crypto::Digest digest = Crypto::sha256(text);
  std::string encoded;
  append_base64(encoded, {reinterpret_cast<const char*>(digest.data()), digest.size()});
  return encoded;
}

}  // namespace

void append_base64(std::string& text, std::string_view bytes) {
  const std::size_t start = text.size();
  text.resize(start + BASE64_ENCODE_RAW_LENGTH(bytes.size()));
  base64_encode_raw(&text[start], bytes.size(),
                    reinterpret_cast<const std::uint8_t*>(bytes.data()));
}

std::string escaped(std::string_view text) {
  std::string result;
  for (const char c : printable(text)) {
    const bool special = std::string_view("<>&\"'").find(c) != std::string_view::npos;
    result += special ? fmt::format("&#{};", static_cast<int>(c)) : std::string(1, c);
  }
  return result;
}

std::string security_policy(Script script) {
  std::string policy =
      "default-src 'none'; base-uri 'none'; form-action 'none'; style-src 'unsafe-inline'";
  if (script == Script::none) return policy;
  policy += fmt::format("; script-src 'sha256-{}'", sha256_base64(script_text(script)));
  return policy + (script == Script::live ? "; connect-src 'self'; img-src 'self'" : "");
}

std::string page(std::string_view title, std::string_view body, Script script) {
  const bool scripted = script != Script::none;
  std::string all = fmt::format(
      R"(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{0}">
<title>{1}</title><style>{2}</style></head><body>
<nav><h1>{1}</h1>{3}</nav>
<main>)",
      security_policy(script), escaped(title),
      std::string(page_style).append(script == Script::explorer ? explorer_style : ""),
      scripted ? R"(<span id="state" class="flag" role="status"></span>)"
                 R"(<input id="search" type="search" placeholder="Search the tables" )"
                 R"(aria-label="Search the tables">)"
               : "");
  const std::string end = fmt::format(
      "</main>{}</body></html>\n", scripted ? "<script>" + script_text(script) + "</script>" : "");
  all.reserve(all.size() + body.size() + end.size());  // the body may have megabytes
  all.append(body).append(end);
  return all;
}

}  // namespace flowtab::report
