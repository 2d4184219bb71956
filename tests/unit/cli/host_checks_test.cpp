#include "cli/doctor/pci_checks.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <fstream>

namespace flowtab {
namespace {

namespace fs = std::filesystem;

/// A made-up /sys and /proc with one NIC, on which all is well.
class FakeHost : public testing::Test {
 protected:
  void SetUp() override {
    put(device_ / "class", "0x020000");
    put(device_ / "numa_node", "1");
    bind("vfio-pci");
    put(device_ / "../iommu_groups/7/devices/0000:03:00.0", "");
    put(device_ / "net/eth0/mtu", "1500");
    fs::create_symlink("../iommu_groups/7", root_ / device_ / "iommu_group");
    put("dev/vfio/7", "");
    put("sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages", "512");
    put("sys/devices/system/node/node1/hugepages/hugepages-1048576kB/free_hugepages", "1");
    put("proc/self/limits",
        "Max locked memory         unlimited            unlimited            bytes");
  }
  void TearDown() override { fs::remove_all(root_); }

  void put(const fs::path& path, const std::string& text) const {
    fs::create_directories((root_ / path).parent_path());
    std::ofstream(root_ / path) << text << '\n';
  }

  void bind(const std::string& driver, const std::string& address = "0000:03:00.0") const {
    const fs::path path = root_ / device_.parent_path() / address / "driver";
    fs::remove(path);
    fs::create_symlink("../drivers/" + driver, path);
  }

  void link(const fs::path& path, const std::string& target) const {
    fs::create_directories((root_ / path).parent_path());
    fs::create_symlink(target, root_ / path);
  }

  void remove(const fs::path& path) const { fs::remove_all(root_ / path); }

  std::string cures(const std::string& address = "0000:03:00.0") const {
    std::string all;
    for (const Finding& finding : check_pci({root_}, address)) all += finding.cure;
    return all;
  }

 private:
  fs::path root_ = fs::temp_directory_path() / ("flowtab-host-" + std::to_string(getpid()));
  fs::path device_ = "sys/bus/pci/devices/0000:03:00.0";
};

TEST_F(FakeHost, HasNothingToMend) { EXPECT_EQ(cures(), ""); }

TEST_F(FakeHost, NamesTheCommandForAKernelDriverButLeavesMlx5Alone) {
  bind("ixgbe");
  EXPECT_EQ(cures(), "sudo flowtab-setup --bind 0000:03:00.0");
  bind("mlx5_core");
  EXPECT_EQ(cures(), "");
}

TEST_F(FakeHost, NeverAdvisesTakingANicThatCarriesRoutes) {
  put("sys/class/net/eth0/upper_bond0", "");
  put("sys/class/net/bond0/upper_bond0.7", "");
  put("proc/net/ipv6_route", "fe800000000000000000000000000000 40 0 0 0 0 0 0 0     eth0");
  bind("ixgbe");
  EXPECT_EQ(cures(), "sudo flowtab-setup --bind 0000:03:00.0");
  put("proc/net/route", "Iface\tDestination\nbond0.7\t00000000");
  for (const char* driver : {"ixgbe", "mlx5_core"}) {
    bind(driver);
    EXPECT_EQ(cures(), "sudo flowtab run --iface bond0.7");
  }
}

TEST_F(FakeHost, NeverAdvisesTakingANicThatOthersUse) {
  for (const char* driver : {"ixgbe", "mlx5_core"}) {
    bind(driver);
    link("sys/class/net/eth0/master", "../ovs-system");
    EXPECT_EQ(cures(), "sudo flowtab run --iface eth0");
    remove("sys/class/net/eth0");
    put("sys/class/net/eth0/upper_guest", "");
    put("sys/class/net/guest/macvtap/tap9", "");
    EXPECT_EQ(cures(), "sudo flowtab run --iface eth0");
    remove("sys/class/net");
  }
  remove("sys/bus/pci/devices/0000:03:00.0/net/eth0");  // into another namespace
  EXPECT_EQ(cures(), "sudo flowtab run --iface NAME");
}

TEST_F(FakeHost, NeverAdvisesTakingANicWhoseVirtualFunctionIsInUse) {
  bind("ixgbe");
  link("sys/bus/pci/devices/0000:03:00.0/virtfn0", "../0000:03:10.0");
  put("sys/bus/pci/devices/0000:03:10.0/net/vf0/mtu", "1500");
  EXPECT_EQ(cures(), "sudo flowtab-setup --bind 0000:03:00.0");
  put("proc/net/route", "Iface\tDestination\nvf0\t00000000");
  EXPECT_EQ(cures(), "sudo flowtab run --iface vf0");
  remove("sys/bus/pci/devices/0000:03:10.0/net");
  bind("vfio-pci", "0000:03:10.0");
  EXPECT_EQ(cures(), "sudo flowtab run --iface NAME");
}

TEST_F(FakeHost, NoticesAKernelDriverInTheIommuGroup) {
  put("sys/bus/pci/devices/iommu_groups/7/devices/0000:03:00.1", "");
  put("sys/bus/pci/devices/0000:03:00.1/class", "0x020000");
  bind("ixgbe", "0000:03:00.1");
  EXPECT_EQ(cures(), "sudo flowtab-setup --bind 0000:03:00.1");
  put("sys/bus/pci/devices/0000:03:00.1/class", "0x060400");
  EXPECT_EQ(cures(), "");
}

TEST_F(FakeHost, NoticesThatIceLacksItsPackage) {
  put("sys/bus/pci/devices/0000:03:00.0/vendor", "0x8086");
  put("sys/bus/pci/devices/0000:03:00.0/device", "0x1592");
  EXPECT_EQ(cures(), "sudo apt-get install firmware-misc-nonfree");
  put("lib/firmware/intel/ice/ddp/ice.pkg", "");
  EXPECT_EQ(cures(), "");
}

TEST_F(FakeHost, NamesTheCommandForMissingHugepages) {
  put("sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages", "0");
  EXPECT_EQ(cures(), "sudo flowtab-setup --hugepages 1024");
}

TEST_F(FakeHost, NoticesHugepagesOnTheWrongNode) {
  put("sys/devices/system/node/node1/hugepages/hugepages-1048576kB/free_hugepages", "0");
  EXPECT_NE(cures(), "");
}

TEST_F(FakeHost, NamesTheCommandForALowMemoryLock) {
  put("proc/self/limits",
      "Max locked memory         8388608              8388608              bytes");
  EXPECT_EQ(cures(), "sudo prlimit --memlock=unlimited --pid $$");
}

TEST_F(FakeHost, NoticesAnAbsentDevice) { EXPECT_EQ(cures("0000:04:00.0"), "flowtab doctor"); }

}  // namespace
}  // namespace flowtab
