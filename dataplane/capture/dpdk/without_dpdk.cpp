// Stands in for this folder in a build with -Ddpdk=disabled.

#include "dataplane/capture/dpdk/dpdk_port.hpp"
#include "dataplane/capture/dpdk/eal.hpp"
#include "dataplane/capture/dpdk/telemetry.hpp"
#include "support/errors.hpp"

namespace flowtab {

void Eal::require_support() {
  throw UsageError(
      "--pci, --vdev and EAL arguments need DPDK, which this flowtab was built without; use "
      "--iface, "
      "or build with -Ddpdk=enabled");
}

// No Eal can be made, so nothing below is ever asked to do anything.
Eal::Eal(std::vector<std::string> args, bool /*has_user_args*/) : args_(std::move(args)) {
  require_support();
}
Eal::~Eal() = default;
std::vector<unsigned> Eal::cpus() { return {}; }
void Eal::release_log() {}
std::unique_ptr<Port> make_dpdk_port(const Device& /*device*/) { return nullptr; }
Telemetry::Telemetry(std::function<Counters()> /*read*/) {}
Telemetry::~Telemetry() = default;

}  // namespace flowtab
