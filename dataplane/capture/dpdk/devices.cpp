#include "dataplane/capture/dpdk/devices.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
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

bool reads_interfaces(const std::string& name) {
  return std::ranges::any_of(std::array{"af_packet", "af_xdp", "pcap"}, [&](const char* driver) {
    return name.find(driver) != std::string::npos;
  });
}

bool is_xdp(const Device& device) {
  return device.name.find("af_xdp") != std::string::npos && !device.interfaces.empty();
}

std::optional<unsigned long> vdev_number(const Device& device, const std::string& key) {
  const std::vector<std::string> values = vdev_values(device.vdev, key);
  if (values.empty()) return std::nullopt;
  return std::strtoul(values.back().c_str(), nullptr, 10);
}

bool reads_xdp_queue(const Device& device, unsigned queue) {
  const unsigned long first = vdev_number(device, "start_queue").value_or(0);
  return queue >= first && queue - first < vdev_number(device, "queue_count").value_or(1);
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
    std::ranges::move(vdev_values(spec, key), std::back_inserter(device.interfaces));
  }
  // To other drivers `iface` is a socket, or an interface that they make and send on.
  if (!reads_interfaces(name)) device.interfaces.clear();
  if (!device.interfaces.empty()) device.feed = Feed::interfaces;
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
  cover_xdp_queues(devices, receive_queues_of);
  return devices;
}

void cover_xdp_queues(std::span<Device> devices,
                      const std::function<ReceiveQueues(const std::string&)>& queues_of) {
  for (Device& device : devices) {
    if (!is_xdp(device)) continue;
    const std::string& interface = device.interfaces.back();
    const auto shares = [&](const Device& other) {
      return is_xdp(other) && other.interfaces.back() == interface;
    };
    const ReceiveQueues queues = queues_of(interface);
    device.xdp_queues = queues.all;
    if (queues.combined > 1 && std::ranges::count_if(devices, shares) == 1 &&
        !vdev_number(device, "start_queue") && !vdev_number(device, "queue_count")) {
      device.vdev += fmt::format(",queue_count={}", queues.combined);
    }
    for (unsigned queue = 0; queue < queues.all; ++queue) {
      const auto reads = [&](const Device& other) {
        return shares(other) && reads_xdp_queue(other, queue);
      };
      if (std::ranges::any_of(devices, reads)) continue;
      const std::string cure =
          queues.combined == queues.all
              ? "leave out start_queue and queue_count"
              : fmt::format(
                    "give each queue a port with its start_queue, or run 'ethtool -L {} rx {}'",
                    interface, queues.combined == 0 ? 1 : 0);
      throw Failure(fmt::format("{} would miss the packets on queue {} of {}, which has {}; {}",
                                device.label, queue, interface,
                                counted(queues.all, "receive queue"), cure));
    }
  }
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
