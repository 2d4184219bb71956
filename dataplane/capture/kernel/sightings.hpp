#pragma once

// `any` sees a packet at every interface that it passes. It is counted where it enters the host, or
// if it is the host's own, where it leaves.

#include <span>

#include "dataplane/capture/kernel/links.hpp"

namespace flowtab {

/// A way to pass an interface. A group is a multicast or broadcast address.
enum class Passage : std::uint8_t { in, out, out_to_group };

struct LinkSighting {
  unsigned index;
  Passage passage;
  bool operator==(const LinkSighting&) const = default;
};

/// Where packets are seen that are counted elsewhere. Forwarded packets on their way out are not
/// among them, as they share their sightings with the host's own.
std::vector<LinkSighting> repeated_sightings(std::span<const KernelLink> links);

}  // namespace flowtab
