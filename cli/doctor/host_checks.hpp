#pragma once

// What a host needs for live capture, read from /sys and /proc. Nothing here changes anything.

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace flowtab {

struct Finding {
  enum class Level : std::uint8_t { fine, advice, fault };

  Level level;
  std::string topic;
  std::string state;
  std::string cure;  ///< a command; empty when all is fine
};

class Host {
 public:
  /// Tests pass a folder that stands for the root of the file system.
  explicit Host(std::filesystem::path root = "/") : root_(std::move(root)) {}

  /// Everything that `run --pci` needs for this device. Any fault would stop it.
  std::vector<Finding> check_pci(const std::string& address, bool take_over = false) const;
  /// Everything that `run --iface` needs, or DPDK's af_packet driver.
  std::vector<Finding> check_interface(const std::string& name, bool through_dpdk = false) const;
  /// All the above that is not about one device, with a list of the network devices.
  std::vector<Finding> check_machine() const;

  /// -1 when the machine does not say.
  int numa_node_of_device(const std::string& address) const;
  int numa_node_of_cpu(unsigned cpu) const;

  /// Bytes that this process may lock; absent when there is no limit.
  std::optional<std::uint64_t> lockable_bytes() const;

 private:
  std::string read(const std::filesystem::path& path) const;
  std::string link_name(const std::filesystem::path& path) const;
  std::vector<std::string> list(const std::filesystem::path& folder) const;
  bool has_capability(unsigned bit) const;
  std::uint64_t free_hugepage_mib(const std::filesystem::path& folder) const;

  Finding hugepages() const;
  Finding iommu() const;
  Finding memory_lock() const;
  Finding capture_permission(bool through_dpdk = false) const;
  std::string routed_interface(const std::string& address) const;
  Finding sharing(const std::string& address) const;
  Finding iommu_group(const std::string& address) const;
  std::optional<Finding> ice_package(const std::string& address) const;
  Finding binding(const std::string& address) const;
  Finding device_access(const std::string& address) const;
  Finding numa(const std::string& address) const;

  std::filesystem::path root_;
};

/// 0000:03:00.0 from that or from 03:00.0; empty when it is no PCI address.
std::optional<std::string> full_pci_address(const std::string& text);

/// Throws Failure with the first fault and its cure.
void require_no_fault(const std::vector<Finding>& findings);

}  // namespace flowtab
