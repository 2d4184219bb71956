#include "cli/ports.hpp"

#include <fmt/core.h>

#include "cli/doctor/pci_checks.hpp"
#include "dataplane/capture/dpdk/eal.hpp"
#include "support/errors.hpp"

namespace flowtab {
namespace {

void require_no_fault(const std::vector<Finding>& findings) {
  for (const Finding& finding : findings) {
    if (finding.level == Finding::Level::fault) {
      throw Failure(fmt::format("{}; try: {}", finding.state, finding.cure));
    }
  }
}

}  // namespace

CaptureOptions capture_options(const Settings& settings) {
  CaptureOptions ports = settings.capture;
  ports.workers = settings.workers;
  ports.numbers_given = !settings.meter.interface_numbers.empty();
  if (!settings.operands.empty()) {
    throw UsageError(fmt::format("run does not take '{}'; use 'flowtab replay' for a capture",
                                 settings.operands.front()));
  }
  if (ports.pci.empty() && ports.interfaces.empty() && ports.vdevs.empty()) {
    throw UsageError("no port was named; give --pci ADDR, --iface NAME or --vdev SPEC");
  }
  if (!ports.pci.empty() || !ports.vdevs.empty() || !ports.eal_args.empty()) Eal::require_support();
  ports.check_pci = [take_over = ports.take_over](const std::string& address) {
    require_no_fault(check_pci({}, address, take_over));
  };
  ports.check_interface = [](const std::string& name, bool through_dpdk) {
    require_no_fault(check_interface({}, name, through_dpdk));
  };
  return ports;
}

}  // namespace flowtab
