#include "cli/doctor/pci_checks.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <optional>

namespace flowtab {
namespace {

struct PciDevice {
  const SystemFiles& files;
  std::string address;
  SystemFiles::Path folder = "sys/bus/pci/devices/" + address;
  std::string driver = files.link_name(folder / "driver");
  std::string device_class = files.read(folder / "class");  ///< empty if there is no such device

  bool is_nic() const { return device_class.starts_with("0x02"); }
  bool is_bridge() const { return device_class.starts_with("0x0604"); }
  bool has_uio() const { return driver.find("uio") != std::string::npos; }
  bool is_given_away() const {
    return driver.find("vfio") != std::string::npos || has_uio() || driver == "pciback";
  }
  /// These keep their kernel driver, and DPDK works beside it.
  bool shares_with_kernel() const { return driver.starts_with("mlx"); }
};

/// Why a device cannot be taken from the kernel.
struct Use {
  std::string words;      ///< that follow its address
  std::string interface;  ///< on which it can be metered as it is

  std::string cure() const { return "sudo flowtab run --iface " + interface; }
};

std::vector<std::string> routed_interfaces(const SystemFiles& files) {
  std::vector<std::string> routed;
  for (const std::string& line : split(files.read("proc/net/route"), '\n')) {
    routed.push_back(line.substr(0, line.find('\t')));
  }
  for (const std::string& line : split(files.read("proc/net/ipv6_route"), '\n')) {
    // Any interface that is up has link-local and multicast routes.
    if (!line.starts_with("fe80") && !line.starts_with("ff"))
      routed.push_back(line.substr(line.rfind(' ') + 1));
  }
  return routed;
}

SystemFiles::Path interface_folder(const PciDevice& device) {
  for (const std::string& child : device.files.list(device.folder)) {
    if (child.starts_with("virtio")) return device.folder / child / "net";
  }
  return device.folder / "net";
}

// Of the device's interfaces, or of the bonds, bridges and VLANs above them.
std::optional<Use> use_of_interfaces(const PciDevice& device) {
  const SystemFiles& files = device.files;
  std::vector<std::string> names = files.list(interface_folder(device));
  // The folder stays when its interface moves, and /sys shows only this namespace's.
  if (names.empty() && files.exists(interface_folder(device))) {
    return Use{"has its interface in another network namespace", "NAME"};
  }
  const std::vector<std::string> routed = routed_interfaces(files);
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (std::ranges::count(routed, names[i]) != 0) {
      return Use{"carries the host's routes through " + names[i], names[i]};
    }
    for (const std::string& entry : files.list("sys/class/net/" + names[i])) {
      if (entry.starts_with("upper_")) names.push_back(entry.substr(6));
    }
  }
  for (const std::string& name : names) {
    const SystemFiles::Path folder = "sys/class/net/" + name;
    if (const std::string master = files.link_name(folder / "master"); !master.empty()) {
      return Use{fmt::format("has {} as a port of {}", name, master), name};
    }
    if (files.exists(folder / "macvtap") || files.exists(folder / "ipvtap")) {
      return Use{"serves a virtual machine through " + name, names.front()};
    }
  }
  return std::nullopt;
}

// A physical function that loses its driver takes its virtual functions with it.
std::optional<Use> use_of(const PciDevice& device) {
  if (auto own = use_of_interfaces(device)) return own;
  for (const std::string& entry : device.files.list(device.folder)) {
    if (!entry.starts_with("virtfn")) continue;
    const PciDevice function{device.files, device.files.link_name(device.folder / entry)};
    std::optional<Use> use = use_of_interfaces(function);
    if (function.is_given_away()) use = Use{"is given to a virtual machine or a program", "NAME"};
    if (!use) continue;
    return Use{fmt::format("has the virtual function {}, which {}", function.address, use->words),
               use->interface};
  }
  return std::nullopt;
}

// A bifurcated port takes the packets that its interface would get, without a sign of it.
Finding check_sharing(const PciDevice& device) {
  const std::optional<Use> use = use_of_interfaces(device);
  if (!use)
    return {Finding::Level::fine, "routes", "none of the host's routes uses " + device.address, ""};
  return {Finding::Level::fault, "routes",
          fmt::format("{} {}, and DPDK would take its traffic; --take-over allows that",
                      device.address, use->words),
          use->cure()};
}

// vfio opens a group only if no kernel driver has any of its devices. Bridges do not count.
Finding check_iommu_group(const PciDevice& device) {
  for (const std::string& address : device.files.list(device.folder / "iommu_group/devices")) {
    const PciDevice other{device.files, address};
    if (address == device.address || other.driver.empty() || other.driver == "vfio-pci" ||
        other.driver == "pci-stub" || other.is_bridge()) {
      continue;
    }
    const bool spare = other.is_nic() && !use_of(other);
    return {Finding::Level::fault, "IOMMU group",
            fmt::format("{} shares its IOMMU group with {}, which {} drives{}", device.address,
                        address, other.driver,
                        spare ? "" : " and the host needs; move the card to another slot"),
            spare ? "sudo flowtab-setup --bind " + address : "sudo flowtab run --iface NAME"};
  }
  return {Finding::Level::fine, "IOMMU group", "no kernel driver has a device of its group", ""};
}

bool is_intel_e800(const PciDevice& device) {
  constexpr std::array<std::pair<long, long>, 6> models{{{0x124c, 0x124f},
                                                         {0x12d1, 0x12de},
                                                         {0x151d, 0x151d},
                                                         {0x1591, 0x159b},
                                                         {0x1888, 0x189a},
                                                         {0x579c, 0x579f}}};
  const long model = std::strtol(device.files.read(device.folder / "device").c_str(), nullptr, 16);
  return device.files.read(device.folder / "vendor") == "0x8086" &&
         std::ranges::any_of(
             models, [&](auto range) { return model >= range.first && model <= range.second; });
}

// Without its DDP package an E800 NIC does not start.
Finding check_ice_package(const SystemFiles& files) {
  bool found = false;
  for (const char* folder : {"lib/firmware/intel/ice/ddp", "lib/firmware/updates/intel/ice/ddp"}) {
    for (const std::string& name : files.list(folder))
      found |= name.starts_with("ice") && name.find(".pkg") != std::string::npos;
  }
  // Advice only, since a driver argument or a custom path can do without.
  return judged(found,
                {Finding::Level::advice, "firmware",
                 found ? "ice's DDP package is installed"
                       : "ice needs its DDP package, intel/ice/ddp/ice.pkg, which is missing",
                 "sudo apt-get install firmware-misc-nonfree"});
}

Finding check_driver(const PciDevice& device) {
  const std::string& driver = device.driver;
  const bool usable = driver == "vfio-pci" || device.has_uio() || device.shares_with_kernel();
  if (const std::optional<Use> use = usable ? std::nullopt : use_of(device)) {
    return {Finding::Level::fault, "driver",
            fmt::format("{} {}, so it must stay with {}", device.address, use->words, driver),
            use->cure()};
  }
  return judged(usable, {Finding::Level::fault, "driver",
                         fmt::format("{} is bound to {}{}", device.address,
                                     driver.empty() ? "no driver" : driver,
                                     usable ? "" : ", not to vfio-pci"),
                         "sudo flowtab-setup --bind " + device.address});
}

Finding check_vfio_access(const PciDevice& device) {
  const std::string group = device.files.link_name(device.folder / "iommu_group");
  const bool isolated = std::filesystem::exists(device.files.root / "dev/vfio" / group);
  const std::string node = (isolated ? "dev/vfio/" : "dev/vfio/noiommu-") + group;
  const bool open = access((device.files.root / node).c_str(), R_OK | W_OK) == 0;
  return judged(open, {Finding::Level::fault, "permissions",
                       fmt::format("{} to open /{}", open ? "allowed" : "no permission", node),
                       fmt::format("sudo chown \"$USER\" /{}", node)});
}

}  // namespace

std::vector<Finding> check_pci(const SystemFiles& files, const std::string& address,
                               bool take_over) {
  const PciDevice device{files, address};
  if (device.device_class.empty()) {
    return {
        {Finding::Level::fault, "driver", "there is no PCI device " + address, "flowtab doctor"}};
  }
  const std::string node = files.read(device.folder / "numa_node");
  std::vector findings{check_driver(device), check_hugepages(files), check_memory_lock(files),
                       check_hugepages_near(files, address, node.empty() ? -1 : std::stoi(node))};
  if (device.shares_with_kernel() && !take_over) findings.push_back(check_sharing(device));
  if (!device.shares_with_kernel() && !device.has_uio())
    findings.push_back(check_iommu_group(device));
  if (device.driver == "vfio-pci") findings.push_back(check_vfio_access(device));
  if (is_intel_e800(device)) findings.push_back(check_ice_package(files));
  return findings;
}

std::vector<Finding> check_nic_drivers(const SystemFiles& files) {
  std::vector<Finding> findings;
  for (const std::string& address : files.list("sys/bus/pci/devices")) {
    if (const PciDevice device{files, address}; device.is_nic())
      findings.push_back(check_driver(device));
  }
  if (!findings.empty()) return findings;
  return {{Finding::Level::fine, "driver",
           "no PCI network device is here; --iface and --vdev need none", ""}};
}

}  // namespace flowtab
