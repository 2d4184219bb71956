#include "audit/report/certificate.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "support/text.hpp"

namespace flowtab::audit {
namespace {

// Two digits, rounded up so that a bound stays true.
std::string upper_figure(double bound) {
  if (bound < 1e-9) return "0";  // the rounding error of an exact result
  const int decimals = std::max(1 - static_cast<int>(std::floor(std::log10(bound))), 0);
  const double scale = std::pow(10, decimals);
  return fmt::format("{:.{}f}", std::ceil(bound * scale) / scale, decimals);
}

std::string proven_range(const Proven::Range& range) {
  return fmt::format("{:.5f} to {:.5f}", std::floor(range.least * 1e5) / 1e5,
                     std::ceil(range.most * 1e5) / 1e5);
}

std::string most_seeds(double epsilon) {
  return fmt::format("{:.12g}% of seeds", 100 * (1 - epsilon));
}

std::string certified_keys(const VersionCertificate& version) {
  const std::string keys = counted(version.groups.keys, version.ipv6 ? "IPv6 key" : "IPv4 key");
  if (version.windows == 1) return "these " + keys;
  return fmt::format("each of {} of {}", counted(version.windows, "window"), keys);
}

// No share is further from its ideal, which is over a half, than 0 is.
std::string tail_clause(const Proven& non_empty, double epsilon) {
  if (std::ceil(100 * non_empty.tail_error()) >= 100 * non_empty.ideal) return {};
  return fmt::format(", and {} on {}", upper_figure(non_empty.tail_error()), most_seeds(epsilon));
}

std::string bloom_sentence(const Proven& false_positives) {
  const double percent = 100 * false_positives.mean.most;
  if (percent > 99) return "Nothing is proven for the Bloom filter.";
  return fmt::format("Bloom false positives average at most {}% (ideal: {:.2f}%).",
                     upper_figure(percent), 100 * false_positives.ideal);
}

Section version_section(const VersionCertificate& version, double epsilon) {
  const KeyGroups& groups = version.groups;
  std::string keys = fmt::format("the trace's {}", counted(groups.keys, "key"));
  std::string grouped_keys = "They";
  if (version.windows > 1) {
    keys = certified_keys(version);
    grouped_keys = fmt::format("The worst for the mean, flows {} to {} of {},",
                               grouped(version.first_flow + 1),
                               grouped(version.first_flow + groups.keys), grouped(version.flows));
  }
  Section section{
      fmt::format("Certificate for tabulation, {}", version.ipv6 ? "IPv6" : "IPv4"),
      fmt::format("Proven for {}, and for no others. {} fall into {} of up to {}, which puts the "
                  "mean share of non-empty bins within {} of ideal, where AT 1.1 gives {} for any "
                  "keys. There are as many bins as keys. The filter is a generation of the "
                  "meter's own, with double hashing, that these keys just fill.",
                  keys, grouped_keys, counted(groups.sizes.size(), "group"),
                  counted(groups.largest, "key"), upper_figure(version.non_empty.mean_error()),
                  upper_figure(version.general_error())),
      "lrrr",
      {{"quantity", "ideal", "mean of all seeds", "on " + most_seeds(epsilon)}}};
  const auto add = [&](const char* quantity, const Proven& proven) {
    section.rows.push_back({quantity, fmt::format("{:.5f}", proven.ideal),
                            proven_range(proven.mean), proven_range(proven.tail)});
  };
  add("non-empty bins", version.non_empty);
  add("Bloom fill", version.bloom.fill);
  add("Bloom false positives", version.bloom.false_positives);
  return section;
}

nlohmann::ordered_json proven_json(const Proven& proven) {
  return {{"ideal", proven.ideal},
          {"mean_min", proven.mean.least},
          {"mean_max", proven.mean.most},
          {"tail_min", proven.tail.least},
          {"tail_max", proven.tail.most}};
}

nlohmann::ordered_json version_json(const VersionCertificate& version) {
  return {{"keys", version.groups.keys},
          {"largest_group", version.groups.largest},
          {"non_empty_error", version.non_empty.mean_error()},
          {"non_empty_tail_error", version.non_empty.tail_error()},
          {"general_error", version.general_error()},
          {"ip_version", version.ipv6 ? 6 : 4},
          {"windows", version.windows},
          {"first_flow", version.first_flow},
          {"non_empty_fraction", proven_json(version.non_empty)},
          {"bloom",
           {{"bits", version.bloom.shape.bits()},
            {"hashes", version.bloom.shape.hashes},
            {"fill", proven_json(version.bloom.fill)},
            {"false_positive_rate", proven_json(version.bloom.false_positives)}}}};
}

}  // namespace

std::string certificate_verdict(const Certificate& certificate) {
  const auto& versions = certificate.versions;
  if (versions.empty() || versions.front().flows < least_flows) return {};
  const VersionCertificate& main = versions.front();
  std::string other;
  if (versions.size() > 1 && versions.back().flows >= least_flows) {
    other = fmt::format(" ({}: {})", main.ipv6 ? "IPv4" : "IPv6",
                        upper_figure(versions.back().non_empty.mean_error()));
  }
  return fmt::format(
      "On {}, in as many bins as keys, tabulation's share of non-empty bins is provably within {} "
      "of ideal on average{}{}. {}",
      certified_keys(main), upper_figure(main.non_empty.mean_error()), other,
      tail_clause(main.non_empty, certificate.epsilon), bloom_sentence(main.bloom.false_positives));
}

std::vector<Section> certificate_sections(const Certificate& certificate) {
  std::vector<Section> sections;
  sections.reserve(certificate.versions.size());
  for (const VersionCertificate& version : certificate.versions) {
    sections.push_back(version_section(version, certificate.epsilon));
  }
  return sections;
}

void add_certificate(nlohmann::ordered_json& summary, const Certificate& certificate) {
  if (certificate.versions.empty()) return;
  nlohmann::ordered_json json = version_json(certificate.versions.front());
  json["epsilon"] = certificate.epsilon;
  if (certificate.versions.size() > 1) {
    json["other_version"] = version_json(certificate.versions.back());
  }
  summary["certificate"] = std::move(json);
}

}  // namespace flowtab::audit
