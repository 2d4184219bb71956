#include "cli/commands/commands.hpp"
#include "pcap/generate/pcap_writer.hpp"
#include "support/log.hpp"
#include "support/output_file.hpp"
#include "support/text.hpp"

namespace flowtab {

Exit generate_command(const Settings& settings) {
  if (settings.operands.size() != 1) {
    throw UsageError("generate writes one file; give OUT.pcap, or - for standard output");
  }
  OutputFile file(settings.operands.front());
  WorkloadOptions options = settings.workload;
  options.seed = settings.seed.value_or(options.seed);
  const auto next_packet = make_workload(options);

  std::string buffer = pcap_file_header();
  std::uint64_t time_us = 1'700'000'000'000'000;
  for (std::uint64_t count = 0; count < settings.packets; ++count) {
    const SyntheticPacket packet = next_packet();
    append_pcap_record(buffer, packet, time_us);
    time_us += packet.gap_us;
    if (buffer.size() < std::size_t{1} << 20) continue;
    file.write(buffer);
    buffer.clear();
    show_progress("wrote " + counted(count, "packet"));
  }
  file.write(buffer);
  file.commit();
  show_progress("");
  return Exit::done;
}

}  // namespace flowtab
