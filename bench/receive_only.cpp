// The port's own cost: receives and frees COUNT packets, and prints nanoseconds per packet.
// usage: receive-only VDEV COUNT

#include <fmt/core.h>
#include <rte_ethdev.h>

#include <chrono>

#include "dataplane/capture/dpdk/dpdk_port.hpp"
#include "dataplane/capture/dpdk/eal.hpp"
#include "support/threads.hpp"

int main(int argc,
         char** argv) {  // NOLINT(bugprone-exception-escape): an abort fails the benchmark
  using namespace flowtab;
  if (argc != 3) return 2;
  CaptureOptions options;
  options.vdevs = {argv[1]};
  const std::vector<Device> devices = resolve_devices(options);
  const unsigned cpu = allowed_cpus().back();
  const Eal eal(eal_arguments(devices, {}, cpu));
  run_only_on({&cpu, 1});
  const auto port = make_dpdk_port(devices.front());
  port->configure({1}, 0);
  port->start();

  const std::uint64_t wanted = std::stoull(argv[2]);
  std::uint64_t received = 0;
  const auto started = std::chrono::steady_clock::now();
  while (received < wanted) {
    std::array<rte_mbuf*, rx_burst_size> buffers;
    const std::uint16_t count = rte_eth_rx_burst(0, 0, buffers.data(), rx_burst_size);
    rte_pktmbuf_free_bulk(buffers.data(), count);
    received += count;
  }
  const std::chrono::duration<double, std::nano> time = std::chrono::steady_clock::now() - started;
  fmt::print("{:.2f}\n", time.count() / static_cast<double>(received));
}
