#include "cli/doctor/host_checks.hpp"

#include <fmt/format.h>
#include <linux/capability.h>
#include <net/if.h>

#include <algorithm>

#include "dataplane/capture/interface.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

using Level = Finding::Level;

// One queue's 4096 buffers for jumbo frames take 40 MiB, and a port may ask for twice that.
constexpr std::uint64_t least_hugepage_mib = 128;
constexpr const char* reserve_hugepages = "sudo flowtab-setup --hugepages 1024";

std::uint64_t leading_number(const std::string& text, int base = 10) {
  return std::strtoull(text.c_str(), nullptr, base);
}

bool has_capability(const SystemFiles& files, unsigned bit) {
  return ((leading_number(files.value_after("proc/self/status", "CapEff:"), 16) >> bit) & 1) != 0;
}

std::uint64_t free_hugepage_mib(const SystemFiles& files, const SystemFiles::Path& folder) {
  std::uint64_t kib = 0;
  for (const std::string& size : files.list(folder)) {  // such as hugepages-2048kB
    kib += leading_number(size.substr(size.find('-') + 1)) *
           leading_number(files.read(folder / size / "free_hugepages"));
  }
  return kib / 1024;
}

Finding check_iommu(const SystemFiles& files) {
  const bool on = !files.list("sys/kernel/iommu_groups").empty();
  return judged(
      on, {Level::advice, "IOMMU",
           on ? "on" : "off, so only root can drive a NIC, through 'flowtab-setup --no-iommu'",
           R"(echo 'GRUB_CMDLINE_LINUX="$GRUB_CMDLINE_LINUX intel_iommu=on iommu=pt"' | )"
           "sudo tee /etc/default/grub.d/iommu.cfg && sudo update-grub && sudo reboot"});
}

Finding check_capture_permission(const SystemFiles& files, bool through_dpdk = false) {
  const bool allowed =
      has_capability(files, CAP_NET_RAW) && (!through_dpdk || has_capability(files, CAP_NET_ADMIN));
  return judged(
      allowed, {Level::fault, "permissions",
                allowed ? "may capture on interfaces"
                        : fmt::format("no permission to capture: that takes root, or CAP_NET_RAW{}",
                                      through_dpdk ? " and CAP_NET_ADMIN" : ""),
                "sudo flowtab run ..."});
}

}  // namespace

Finding judged(bool fine, Finding otherwise) {
  return fine ? Finding{Level::fine, otherwise.topic, otherwise.state, ""} : std::move(otherwise);
}

Finding check_hugepages(const SystemFiles& files) {
  const std::uint64_t free = free_hugepage_mib(files, "sys/kernel/mm/hugepages");
  return judged(free >= least_hugepage_mib,
                {Level::fault, "hugepages",
                 fmt::format("{} MiB of hugepages are free, and a PCI port needs {} or more", free,
                             least_hugepage_mib),
                 reserve_hugepages});
}

Finding check_hugepages_near(const SystemFiles& files, const std::string& device, int node) {
  if (node < 0) return {Level::fine, "NUMA", device + " is on no particular node", ""};
  const std::uint64_t free =
      free_hugepage_mib(files, fmt::format("sys/devices/system/node/node{}/hugepages", node));
  return judged(
      free >= least_hugepage_mib,
      {Level::advice, "NUMA",
       fmt::format("{} is on node {}, which has {} MiB of hugepages free", device, node, free),
       reserve_hugepages});
}

Finding check_memory_lock(const SystemFiles& files) {
  const std::string limit = files.value_after("proc/self/limits", "Max locked memory");
  // In a user namespace the capability does not lift the limit.
  const bool first_namespace = files.read("proc/self/uid_map").ends_with("4294967295");
  if (limit == "unlimited" || (has_capability(files, CAP_IPC_LOCK) && first_namespace)) {
    return {Level::fine, "limits", "locked memory is unlimited", ""};
  }
  return judged(leading_number(limit) >= least_hugepage_mib << 20,
                {Level::fault, "limits",
                 fmt::format("{} of memory may be locked, and a PCI port needs {} MiB or more",
                             as_memory(leading_number(limit)), least_hugepage_mib),
                 "sudo prlimit --memlock=unlimited --pid $$"});
}

std::vector<Finding> check_machine(const SystemFiles& files) {
  const bool huge_tables =
      files.read("sys/kernel/mm/transparent_hugepage/enabled").find("[never]") == std::string::npos;
  const auto nodes = std::ranges::count_if(files.list("sys/devices/system/node"),
                                           [](auto& name) { return name.starts_with("node"); });
  return {
      check_hugepages(files),
      judged(huge_tables, {Level::advice, "flow tables",
                           huge_tables ? "transparent huge pages are available"
                                       : "transparent huge pages are off, which slows large tables",
                           "echo madvise | sudo tee /sys/kernel/mm/transparent_hugepage/enabled"}),
      check_iommu(files),
      {Level::fine, "NUMA", counted(static_cast<std::uint64_t>(std::max<long>(nodes, 1)), "node"),
       ""},
      check_memory_lock(files),
      check_capture_permission(files)};
}

std::vector<Finding> check_interface(const SystemFiles& files, const std::string& name,
                                     bool through_dpdk) {
  if (name == "any" && !through_dpdk) return {check_capture_permission(files)};
  const auto flags = interface_flags(name);
  if (!flags) {
    return {{Level::fault, "interface", fmt::format("there is no interface '{}'", name),
             "ip -brief link"}};
  }
  const bool up = (*flags & IFF_UP) != 0;
  return {judged(up, {Level::fault, "interface", fmt::format("{} is {}", name, up ? "up" : "down"),
                      fmt::format("sudo ip link set {} up", name)}),
          check_capture_permission(files, through_dpdk)};
}

std::optional<std::string> full_pci_address(const std::string& text) {
  std::string address = text.size() == 7 ? "0000:" + text : text;
  std::ranges::transform(address, address.begin(), [](unsigned char c) { return std::tolower(c); });
  std::string shape = address;
  std::ranges::replace_if(shape, [](unsigned char c) { return std::isxdigit(c) != 0; }, '0');
  return shape == "0000:00:00.0" || shape == "00000:00:00.0" ? std::optional(address)
                                                             : std::nullopt;
}

}  // namespace flowtab
