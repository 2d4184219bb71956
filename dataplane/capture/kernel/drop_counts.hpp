#pragma once

#include <map>
#include <span>

#include "dataplane/capture/kernel/links.hpp"

namespace flowtab {

/// What interfaces lose before a packet socket sees it, from their counters: see the kernel's
/// networking/statistics.rst.
///
/// `rx_dropped` also counts frames that the socket saw and the host then had no protocol for. So
/// each `unclaimed` frame that is read within a reading of a drop cancels that drop.
class InterfaceDrops {
 public:
  /// Readings are further apart than a frame waits in the ring. An interface's first only sets
  /// where its counters start.
  void read(std::span<const KernelLink> links, std::uint64_t unclaimed);
  /// Another interface may have taken an index.
  void forget_links() { before_.clear(); }

  std::uint64_t missed() const { return missed_; }
  /// With the drops of the last reading, for when every frame has been read.
  std::uint64_t missed_in_the_end(std::uint64_t unclaimed) const;
  std::uint64_t errors() const { return errors_; }

 private:
  std::map<unsigned, rtnl_link_stats64> before_;
  std::uint64_t unclaimed_ = 0;
  std::uint64_t in_doubt_ = 0;
  std::uint64_t missed_ = 0;
  std::uint64_t errors_ = 0;
};

}  // namespace flowtab
