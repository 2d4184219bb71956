#include "dataplane/decode/packet_filter.hpp"

#include <pcap/pcap.h>

#include <stdexcept>

#include "dataplane/decode/link_types.hpp"

namespace flowtab {
namespace {

constexpr LinkType link_null = 0;
constexpr LinkType link_loop = 108;

}  // namespace

PacketFilter::PacketFilter(std::string expression) : expression_(std::move(expression)) {
  constexpr LinkType wifi = 105;
  constexpr LinkType linux_cooked2 = 276;
  std::string error;
  if (Program program = compile(link_ethernet, error)) {
    programs_[link_ethernet] = std::move(program);
  } else if (std::string other; !compile(wifi, other) && !compile(linux_cooked2, other)) {
    throw std::invalid_argument(error);
  }
}

void PacketFilter::require_raw_ip() const {
  if (std::string error; !compile(link_raw_ip, error)) throw std::invalid_argument(error);
}

PacketFilter::Program PacketFilter::compile(LinkType link, std::string& error) const {
  const std::unique_ptr<pcap_t, decltype(&pcap_close)> handle(pcap_open_dead(dlt_of(link), 262144),
                                                              pcap_close);
  if (!handle) throw std::bad_alloc();
  Program program(new bpf_program{}, [](bpf_program* code) {
    pcap_freecode(code);
    delete code;
  });
  if (pcap_compile(handle.get(), program.get(), expression_.c_str(), 1, PCAP_NETMASK_UNKNOWN) !=
      0) {
    error = pcap_geterr(handle.get());
    return nullptr;
  }
  return program;
}

bool PacketFilter::matches(const Frame& frame) {
  // libpcap would test a loopback header for this host's address families, in its byte order.
  const bool loopback = (frame.link == link_null || frame.link == link_loop) && frame.captured >= 4;
  const LinkType link = loopback ? link_raw_ip : frame.link;
  const std::uint32_t skipped = loopback ? 4 : 0;

  const auto [entry, is_new] = programs_.try_emplace(link);
  if (is_new) {
    std::string error;
    entry->second = compile(link, error);
    if (!entry->second) refusals_[frame.link] = error;
  }
  const pcap_pkthdr header{{}, frame.captured - skipped, frame.wire_length};
  return entry->second &&
         pcap_offline_filter(entry->second.get(), &header, frame.data + skipped) != 0;
}

}  // namespace flowtab
