#include "audit/certificate/certificate.hpp"

#include "dataplane/meter/meter_options.hpp"
#include "flowtable/filter/rotating_bloom.hpp"

namespace flowtab::audit {
namespace {

std::size_t characters_in_key(bool ipv6) { return ipv6 ? ipv6_key : ipv4_key; }

void widen(Proven& proven, const Proven& other) {
  const auto hull = [](const Proven::Range& a, const Proven::Range& b) {
    return Proven::Range{std::min(a.least, b.least), std::max(a.most, b.most)};
  };
  proven.mean = hull(proven.mean, other.mean);
  proven.tail = hull(proven.tail, other.tail);
}

}  // namespace

double VersionCertificate::general_error() const {
  return std::pow(groups.keys, -1 / static_cast<double>(characters_in_key(ipv6)));
}

Certifier::Certifier(const Sizing& sizing)
    : window_(static_cast<std::uint32_t>(std::clamp<double>(sizing.flows, least_flows, most_keys))),
      epsilon_(sizing.epsilon) {
  versions_[1].worst.ipv6 = true;
}

void Certifier::add(const FiveTuple& key) {
  Version& version = versions_[key.ipv6 ? 1 : 0];
  const auto store = [&]<std::size_t N>(const flowtable::Key<N>& packed) {
    const std::size_t at = version.worst.flows % window_ * N;
    if (at == version.ring.size()) version.ring.resize(at + N);
    std::ranges::copy(packed.bytes, &version.ring[at]);
  };
  key.ipv6 ? store(make_key<ipv6_key>(key)) : store(make_key<ipv4_key>(key));
  if (++version.worst.flows % window_ == 0) certify(version);
}

void Certifier::certify(Version& version) const {
  VersionCertificate& worst = version.worst;
  KeyGroups groups = group_keys(version.ring, characters_in_key(worst.ipv6));
  const Proven non_empty = proven_fill(groups, groups.keys, epsilon_);
  const ProvenBloom bloom = proven_bloom(
      groups, flowtable::RotatingBloom::shape_for(groups.keys, MeterOptions::bloom_rate), epsilon_);
  if (worst.windows++ == 0) {
    worst.non_empty = non_empty;
    worst.bloom = bloom;
  } else {
    // Each figure may have its own worst window.
    const bool worse = non_empty.mean_error() > worst.non_empty.mean_error();
    widen(worst.non_empty, non_empty);
    widen(worst.bloom.fill, bloom.fill);
    widen(worst.bloom.false_positives, bloom.false_positives);
    if (!worse) return;
  }
  worst.first_flow = worst.flows - std::min<std::uint64_t>(worst.flows, window_);
  worst.groups = std::move(groups);
}

Certificate Certifier::finish() {
  Certificate certificate{epsilon_, {}};
  for (Version& version : versions_) {
    if (version.worst.flows % window_ != 0) certify(version);
    if (version.worst.flows != 0) certificate.versions.push_back(version.worst);
    version.ring = std::vector<std::uint8_t>();
  }
  std::ranges::stable_sort(certificate.versions, std::greater{}, &VersionCertificate::flows);
  return certificate;
}

}  // namespace flowtab::audit
