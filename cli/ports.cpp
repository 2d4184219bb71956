#include "cli/ports.hpp"

#include <fmt/core.h>

#include "support/errors.hpp"

namespace flowtab {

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
  return ports;
}

}  // namespace flowtab
