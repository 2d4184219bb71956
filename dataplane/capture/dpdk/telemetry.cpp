#include "dataplane/capture/dpdk/telemetry.hpp"

#include <rte_telemetry.h>
#include <rte_version.h>

#include <mutex>

namespace flowtab {
namespace {

// A callback gets no context and cannot be taken back, so the source is global and can be empty.
std::mutex source_mutex;
std::function<Telemetry::Counters()> source;

void add(rte_tel_data* reply, const char* name, std::uint64_t value) {
#if RTE_VERSION >= RTE_VERSION_NUM(23, 3, 0, 0)
  rte_tel_data_add_dict_uint(reply, name, value);
#else
  rte_tel_data_add_dict_u64(reply, name, value);
#endif
}

int answer(const char* /*command*/, const char* /*parameters*/, rte_tel_data* reply) {
  const std::lock_guard lock(source_mutex);
  if (!source) return -1;
  rte_tel_data_start_dict(reply);
  for (const auto& [name, value] : source()) add(reply, name.c_str(), value);
  return 0;
}

}  // namespace

Telemetry::Telemetry(std::function<Counters()> read) {
  std::unique_lock lock(source_mutex);
  source = std::move(read);
  lock.unlock();
  rte_telemetry_register_cmd("/flowtab/stats", answer,
                             "Returns flowtab's counters. Takes no parameters");
}

Telemetry::~Telemetry() {
  const std::lock_guard lock(source_mutex);
  source = nullptr;
}

}  // namespace flowtab
