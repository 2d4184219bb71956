#include "dataplane/capture/dpdk/devices.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include "dataplane/capture/interface.hpp"
#include "dataplane/decode/link_types.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

// A pool uses its memory best with one less than a power of two: see rte_mempool_create.
constexpr std::uint32_t virtual_port_mbufs = 8191;

std::vector<std::string> vdev_values(const std::string& spec, const std::string& key) {
  std::vector<std::string> values;
  for (const std::string& pair : split(spec, ',')) {
    if (pair.starts_with(key + "=")) values.push_back(pair.substr(key.size() + 1));
  }
  return values;
}

// A pipe can be read only once, so it is taken for Ethernet.
LinkType link_of_capture(const std::string& path) {
  if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored)) {
    return link_ethernet;
  }
  const LinkType link = link_type_of_file(path).value_or(link_ethernet);
  if (!link_start(link)) {
    throw Failure(
        fmt::format("link type {} of '{}' is not supported; give a capture of Ethernet or IP",
                    link_type_name(link), path));
  }
  return link;
}

Device virtual_device(const std::string& spec, const CaptureOptions& options) {
  const std::string name = split(spec, ',').front();
  Device device{name, name, spec, "", virtual_port_mbufs};
  if (name.find("af_packet") != std::string::npos) {
    for (const std::string& interface : vdev_values(spec, "iface")) device.interface = interface;
    if (!device.interface.empty()) options.check_interface(device.interface, true);
    if (!interface_has_ethernet_header(device.interface)) device.links = {link_raw_ip};
  }
  for (const char* key : {"iface", "rx_iface", "rx_iface_in"}) {
    if (!vdev_values(spec, key).empty()) device.feed = Feed::interfaces;
  }
  for (const std::string& path : vdev_values(spec, "rx_pcap")) {
    device.feed = Feed::files;
    if (access(path.c_str(), R_OK) != 0) {
      throw Failure(
          fmt::format("{} cannot read '{}': {}; check the path", name, path, error_text()));
    }
    device.links.push_back(link_of_capture(path));
    // Such a port holds the whole file in buffers, and a record is seldom under 76 bytes.
    if (std::error_code error; vdev_values(spec, "infinite_rx") == std::vector<std::string>{"1"}) {
      device.feed = Feed::endless_file;
      const std::uintmax_t size = std::filesystem::file_size(path, error);
      if (!error) {
        device.mbufs += static_cast<std::uint32_t>(std::min<std::uintmax_t>(size / 70, 1 << 21));
      }
    }
  }
  return device;
}

bool has_any(std::span<const std::string> args, std::initializer_list<std::string_view> starts) {
  return std::ranges::any_of(args, [&](const std::string& arg) {
    return std::ranges::any_of(starts,
                               [&](std::string_view start) { return arg.starts_with(start); });
  });
}

}  // namespace

std::vector<Device> resolve_devices(const CaptureOptions& options) {
  std::vector<Device> devices;
  for (const std::string& address : options.pci) {
    const std::string name = split(address, ',').front();
    options.check_pci(name);
    devices.push_back({name, address, "", "", 0});
  }
  for (const std::string& spec : options.vdevs) devices.push_back(virtual_device(spec, options));
  for (Device& device : devices) {
    if (std::ranges::count(devices, device.label, &Device::label) > 1) {
      throw UsageError(fmt::format("the port '{}' is given twice; give it once", device.label));
    }
    device.mtu = options.mtu;
    if (options.mbufs != 0) device.mbufs = options.mbufs;
  }
  return devices;
}

std::vector<std::string> files_read_by(const CaptureOptions& options) {
  std::vector<std::string> files;
  for (const std::string& spec : options.vdevs) {
    std::ranges::move(vdev_values(spec, "rx_pcap"), std::back_inserter(files));
  }
  return files;
}

bool has_core_list(std::span<const std::string> eal_args) {
  return has_any(eal_args, {"-l", "-c", "--lcores"});
}

std::vector<std::string> eal_arguments(std::span<const Device> devices,
                                       std::span<const std::string> user, unsigned main_cpu) {
  std::vector<std::string> args{"flowtab"};
  // Workers are threads of our own, so the EAL needs only its main core.
  if (!has_core_list(user)) args.push_back(fmt::format("--lcores=0@{}", main_cpu));
  bool any_pci = false;
  std::uint64_t mebibytes = 256;
  for (const Device& device : devices) {
    any_pci |= device.vdev.empty();
    args.push_back(device.vdev.empty() ? "--allow=" + device.name : "--vdev=" + device.vdev);
    // Without hugepages a buffer takes whole pages of 4 KiB.
    const std::uint64_t buffers = std::uint64_t{device.mbufs} + virtual_backlog;
    mebibytes += 64 + (buffers * (1 + ((device.mtu + 1400) / 4096)) / 256);
  }
  const bool chose_memory = has_any(user, {"--in-memory", "--huge", "--socket-mem", "--legacy-mem",
                                           "--single-file", "--no-huge"});
  if (any_pci && !chose_memory) args.emplace_back("--in-memory");
  if (!any_pci) {
    if (!has_any(user, {"-a", "--allow", "-b", "--block", "--no-pci"})) {
      args.emplace_back("--no-pci");
    }
    if (!chose_memory) args.emplace_back("--no-huge");
    if (!chose_memory || has_any(user, {"--no-huge"})) {
      if (!has_any(user, {"-m"})) args.push_back(fmt::format("-m{}", mebibytes));
      args.emplace_back("--no-shconf");  // or two probes would collide on a lock file
    }
  }
  args.insert(args.end(), user.begin(), user.end());
  return args;
}

}  // namespace flowtab
