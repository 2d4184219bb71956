#include "cli/doctor/host_checks.hpp"

#include <fmt/format.h>
#include <linux/capability.h>
#include <net/if.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <sstream>

#include "dataplane/capture/interface.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

namespace fs = std::filesystem;
using Level = Finding::Level;

constexpr std::uint64_t least_hugepage_mib = 128;
constexpr std::string_view reserve_hugepages = "sudo flowtab-setup --hugepages 1024";

fs::path device_folder(const std::string& address) {
  return fs::path("sys/bus/pci/devices") / address;
}

// The first word after `key` on the line that starts with it.
std::string value_after(const std::string& text, std::string_view key) {
  for (const std::string& line : split(text, '\n')) {
    std::string word;
    if (line.starts_with(key) && std::istringstream(line.substr(key.size())) >> word) return word;
  }
  return "";
}

long number(const std::string& text, long otherwise = 0) {
  return text.empty() ? otherwise : std::strtol(text.c_str(), nullptr, 10);
}

Finding judged(bool fine, Level otherwise, std::string topic, std::string state,
               std::string_view cure) {
  return {fine ? Level::fine : otherwise, std::move(topic), std::move(state),
          std::string(fine ? "" : cure)};
}

// These keep their kernel driver, and DPDK works beside it.
bool shares_with_kernel(const std::string& driver) { return driver.starts_with("mlx"); }

}  // namespace

std::string Host::read(const fs::path& path) const {
  std::ostringstream text;
  text << std::ifstream(root_ / path).rdbuf();
  return text.str().substr(0, text.str().find_last_not_of('\n') + 1);
}

std::string Host::link_name(const fs::path& path) const {
  std::error_code ignored;
  return fs::read_symlink(root_ / path, ignored).filename();
}

std::vector<std::string> Host::list(const fs::path& folder) const {
  std::vector<std::string> names;
  std::error_code ignored;
  for (const auto& entry : fs::directory_iterator(root_ / folder, ignored)) {
    names.push_back(entry.path().filename());
  }
  std::ranges::sort(names);
  return names;
}

bool Host::has_capability(unsigned bit) const {
  return ((std::strtoull(value_after(read("proc/self/status"), "CapEff:").c_str(), nullptr, 16) >>
           bit) &
          1) != 0;
}

std::uint64_t Host::free_hugepage_mib(const fs::path& folder) const {
  long kib = 0;
  for (const std::string& size : list(folder)) {  // such as hugepages-2048kB
    kib += number(size.substr(size.find('-') + 1)) * number(read(folder / size / "free_hugepages"));
  }
  return static_cast<std::uint64_t>(kib) / 1024;
}

int Host::numa_node_of_device(const std::string& address) const {
  return static_cast<int>(number(read(device_folder(address) / "numa_node"), -1));
}

int Host::numa_node_of_cpu(unsigned cpu) const {
  for (const std::string& name : list(fmt::format("sys/devices/system/cpu/cpu{}", cpu))) {
    if (name.starts_with("node")) return static_cast<int>(number(name.substr(4)));
  }
  return -1;
}

std::optional<std::uint64_t> Host::lockable_bytes() const {
  const std::string limit = value_after(read("proc/self/limits"), "Max locked memory");
  // In a user namespace the capability does not lift the limit.
  const bool first_namespace = read("proc/self/uid_map").ends_with("4294967295");
  if (limit == "unlimited" || (has_capability(CAP_IPC_LOCK) && first_namespace)) {
    return std::nullopt;
  }
  return static_cast<std::uint64_t>(number(limit));
}

Finding Host::hugepages() const {
  const std::uint64_t free = free_hugepage_mib("sys/kernel/mm/hugepages");
  return judged(free >= least_hugepage_mib, Level::fault, "hugepages",
                fmt::format("{} MiB of hugepages are free, and a PCI port needs {} or more", free,
                            least_hugepage_mib),
                reserve_hugepages);
}

Finding Host::iommu() const {
  const bool on = !list("sys/kernel/iommu_groups").empty();
  return judged(on, Level::advice, "IOMMU",
                on ? "on" : "off, so only root can drive a NIC, through 'flowtab-setup --no-iommu'",
                R"(echo 'GRUB_CMDLINE_LINUX="$GRUB_CMDLINE_LINUX intel_iommu=on iommu=pt"' | )"
                "sudo tee /etc/default/grub.d/iommu.cfg && sudo update-grub && sudo reboot");
}

Finding Host::memory_lock() const {
  const auto limit = lockable_bytes();
  return judged(!limit || *limit >= least_hugepage_mib << 20, Level::fault, "limits",
                limit
                    ? fmt::format("{} of memory may be locked, and a PCI port needs {} MiB or more",
                                  as_memory(*limit), least_hugepage_mib)
                    : "locked memory is unlimited",
                "sudo prlimit --memlock=unlimited --pid $$");
}

Finding Host::capture_permission(bool through_dpdk) const {
  const bool allowed =
      has_capability(CAP_NET_RAW) && (!through_dpdk || has_capability(CAP_NET_ADMIN));
  return judged(allowed, Level::fault, "permissions",
                allowed ? "may capture on interfaces"
                        : fmt::format("no permission to capture: that takes root, or CAP_NET_RAW{}",
                                      through_dpdk ? " and CAP_NET_ADMIN" : ""),
                "sudo flowtab run ...");
}

// The device's interface, or a bond, bridge or VLAN above it, that a route of the host uses.
std::string Host::routed_interface(const std::string& address) const {
  std::vector<std::string> routed;
  for (const std::string& line : split(read("proc/net/route"), '\n')) {
    routed.push_back(line.substr(0, line.find('\t')));
  }
  for (const std::string& line : split(read("proc/net/ipv6_route"), '\n')) {
    // Any interface that is up has link-local and multicast routes.
    if (!line.starts_with("fe80") && !line.starts_with("ff"))
      routed.push_back(line.substr(line.rfind(' ') + 1));
  }
  std::vector<std::string> names = list(device_folder(address) / "net");
  for (const std::string& child : list(device_folder(address))) {
    if (child.starts_with("virtio")) names = list(device_folder(address) / child / "net");
  }
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (std::ranges::count(routed, names[i]) != 0) return names[i];
    for (const std::string& entry : list(fs::path("sys/class/net") / names[i])) {
      if (entry.starts_with("upper_")) names.push_back(entry.substr(6));
    }
  }
  return "";
}

// A bifurcated port takes the packets that its interface would get, without a sign of it.
Finding Host::sharing(const std::string& address) const {
  const std::string routed = routed_interface(address);
  return judged(routed.empty(), Level::fault, "routes",
                routed.empty()
                    ? "none of the host's routes uses " + address
                    : fmt::format("the host's routes use {} through {}, and DPDK would take "
                                  "its traffic; --take-over allows that",
                                  address, routed),
                "sudo flowtab run --iface " + routed);
}

// vfio opens a group only if no kernel driver has any of its devices. Bridges do not count.
Finding Host::iommu_group(const std::string& address) const {
  for (const std::string& other : list(device_folder(address) / "iommu_group/devices")) {
    const std::string driver = link_name(device_folder(other) / "driver");
    if (other == address || driver.empty() || driver == "vfio-pci" || driver == "pci-stub" ||
        read(device_folder(other) / "class").starts_with("0x0604")) {
      continue;
    }
    const bool spare =
        read(device_folder(other) / "class").starts_with("0x02") && routed_interface(other).empty();
    return {Level::fault, "IOMMU group",
            fmt::format("{} shares its IOMMU group with {}, which {} drives{}", address, other,
                        driver, spare ? "" : " and the host needs; move the card to another slot"),
            spare ? "sudo flowtab-setup --bind " + other : "sudo flowtab run --iface NAME"};
  }
  return {Level::fine, "IOMMU group", "no kernel driver has a device of its group", ""};
}

// Without its DDP package an E800 NIC does not probe.
std::optional<Finding> Host::ice_package(const std::string& address) const {
  constexpr std::array<std::pair<long, long>, 6> models{{{0x124c, 0x124f},
                                                         {0x12d1, 0x12de},
                                                         {0x151d, 0x151d},
                                                         {0x1591, 0x159b},
                                                         {0x1888, 0x189a},
                                                         {0x579c, 0x579f}}};
  const long model = std::strtol(read(device_folder(address) / "device").c_str(), nullptr, 16);
  if (read(device_folder(address) / "vendor") != "0x8086" ||
      std::ranges::none_of(
          models, [&](auto range) { return model >= range.first && model <= range.second; })) {
    return std::nullopt;
  }
  bool found = false;
  for (const char* folder : {"lib/firmware/intel/ice/ddp", "lib/firmware/updates/intel/ice/ddp"}) {
    for (const std::string& name : list(folder))
      found |= name.starts_with("ice") && name.find(".pkg") != std::string::npos;
  }
  // Advice only, since a driver argument or a custom path can do without.
  return judged(found, Level::advice, "firmware",
                found ? "ice's DDP package is installed"
                      : "ice needs its DDP package, intel/ice/ddp/ice.pkg, which is missing",
                "sudo apt-get install firmware-misc-nonfree");
}

Finding Host::binding(const std::string& address) const {
  if (read(device_folder(address) / "class").empty()) {
    return {Level::fault, "driver", "there is no PCI device " + address, "flowtab doctor"};
  }
  const std::string driver = link_name(device_folder(address) / "driver");
  const bool usable =
      driver == "vfio-pci" || driver.find("uio") != std::string::npos || shares_with_kernel(driver);
  if (const std::string routed = usable ? "" : routed_interface(address); !routed.empty()) {
    return {Level::fault, "driver",
            fmt::format("{} carries the host's routes through {}, so it must stay with {}", address,
                        routed, driver),
            "sudo flowtab run --iface " + routed};
  }
  return judged(usable, Level::fault, "driver",
                fmt::format("{} is bound to {}{}", address, driver.empty() ? "no driver" : driver,
                            usable ? "" : ", not to vfio-pci"),
                "sudo flowtab-setup --bind " + address);
}

Finding Host::device_access(const std::string& address) const {
  const std::string group = link_name(device_folder(address) / "iommu_group");
  const bool isolated = fs::exists(root_ / "dev/vfio" / group);
  const std::string node = (isolated ? "dev/vfio/" : "dev/vfio/noiommu-") + group;
  const bool open = access((root_ / node).c_str(), R_OK | W_OK) == 0;
  return judged(open, Level::fault, "permissions",
                fmt::format("{} to open /{}", open ? "allowed" : "no permission", node),
                fmt::format("sudo chown \"$USER\" /{}", node));
}

Finding Host::numa(const std::string& address) const {
  const int node = numa_node_of_device(address);
  if (node < 0) return {Level::fine, "NUMA", address + " is on no particular node", ""};
  const std::uint64_t free =
      free_hugepage_mib(fmt::format("sys/devices/system/node/node{}/hugepages", node));
  return judged(
      free >= least_hugepage_mib, Level::advice, "NUMA",
      fmt::format("{} is on node {}, which has {} MiB of hugepages free", address, node, free),
      reserve_hugepages);
}

std::vector<Finding> Host::check_pci(const std::string& address, bool take_over) const {
  const Finding bound = binding(address);
  if (read(device_folder(address) / "class").empty()) return {bound};
  std::vector findings{bound, hugepages(), memory_lock(), numa(address)};
  const std::string driver = link_name(device_folder(address) / "driver");
  if (shares_with_kernel(driver) && !take_over) findings.push_back(sharing(address));
  if (!shares_with_kernel(driver) && driver.find("uio") == std::string::npos)
    findings.push_back(iommu_group(address));
  if (driver == "vfio-pci") findings.push_back(device_access(address));
  if (const auto package = ice_package(address)) findings.push_back(*package);
  return findings;
}

std::vector<Finding> Host::check_machine() const {
  const bool huge_tables =
      read("sys/kernel/mm/transparent_hugepage/enabled").find("[never]") == std::string::npos;
  const auto nodes = std::ranges::count_if(list("sys/devices/system/node"),
                                           [](auto& name) { return name.starts_with("node"); });
  std::vector findings{
      hugepages(),
      judged(huge_tables, Level::advice, "flow tables",
             huge_tables ? "transparent huge pages are available"
                         : "transparent huge pages are off, which slows large tables",
             "echo madvise | sudo tee /sys/kernel/mm/transparent_hugepage/enabled"),
      iommu(),
      Finding{Level::fine, "NUMA",
              counted(static_cast<std::uint64_t>(std::max<long>(nodes, 1)), "node"), ""},
      memory_lock(),
      capture_permission()};
  const std::size_t before = findings.size();
  for (const std::string& address : list("sys/bus/pci/devices")) {
    if (read(device_folder(address) / "class").starts_with("0x02")) {
      findings.push_back(binding(address));
    }
  }
  if (findings.size() == before) {
    findings.push_back(
        {Level::fine, "driver", "no PCI network device is here; --iface and --vdev need none", ""});
  }
  // Which of these matter depends on the port that will be used.
  for (Finding& finding : findings) finding.level = std::min(finding.level, Level::advice);
  return findings;
}

std::vector<Finding> Host::check_interface(const std::string& name, bool through_dpdk) const {
  if (name == "any" && !through_dpdk) return {capture_permission()};
  const auto flags = interface_flags(name);
  if (!flags) {
    return {{Level::fault, "interface", fmt::format("there is no interface '{}'", name),
             "ip -brief link"}};
  }
  const bool up = (*flags & IFF_UP) != 0;
  return {judged(up, Level::fault, "interface", fmt::format("{} is {}", name, up ? "up" : "down"),
                 fmt::format("sudo ip link set {} up", name)),
          capture_permission(through_dpdk)};
}

std::optional<std::string> full_pci_address(const std::string& text) {
  std::string address = text.size() == 7 ? "0000:" + text : text;
  std::ranges::transform(address, address.begin(), [](unsigned char c) { return std::tolower(c); });
  std::string shape = address;
  std::ranges::replace_if(shape, [](unsigned char c) { return std::isxdigit(c) != 0; }, '0');
  return shape == "0000:00:00.0" || shape == "00000:00:00.0" ? std::optional(address)
                                                             : std::nullopt;
}

void require_no_fault(const std::vector<Finding>& findings) {
  for (const Finding& finding : findings) {
    if (finding.level == Level::fault) {
      throw Failure(fmt::format("{}; try: {}", finding.state, finding.cure));
    }
  }
}

}  // namespace flowtab
