#include "dataplane/decode/link_types.hpp"

#include <pcap/pcap.h>

#include <array>

namespace flowtab {

std::optional<LinkStart> link_start(std::uint32_t link) {
  switch (link) {
    case 0:    // NULL
    case 108:  // LOOP
      return LinkStart{Layer::loopback};
    case link_ethernet:
      return LinkStart{Layer::ethernet};
    case 6:
      return LinkStart{Layer::token_ring};
    case 9:   // PPP
    case 50:  // PPP_HDLC
      return LinkStart{Layer::ppp};
    case 10:
      return LinkStart{Layer::fddi};
    case 11:   // ATM_RFC1483, as old files have it
    case 100:  // ATM_RFC1483
      return LinkStart{Layer::llc};
    case 12:   // RAW, as old files have it
    case 14:   // RAW on OpenBSD
    case 101:  // RAW
    case 228:  // IPV4
    case 229:  // IPV6
      return LinkStart{Layer::raw_ip};
    case 51:
      return LinkStart{Layer::pppoe};
    case 104:  // C_HDLC
    case 112:  // HDLC on NetBSD
      return LinkStart{Layer::cisco_hdlc};
    case 105:
      return LinkStart{Layer::wifi};
    case 107:
      return LinkStart{Layer::frame_relay};
    case 109:
      return LinkStart{Layer::raw_ip, 12};  // ENC
    case 113:
      return LinkStart{Layer::linux_cooked};
    case 117:
      return LinkStart{Layer::pflog};
    case 119:  // PRISM
    case 163:  // IEEE802_11_AVS
      return LinkStart{Layer::prism};
    case 127:
      return LinkStart{Layer::radiotap};
    case 178:
      return LinkStart{Layer::juniper};
    case 192:
      return LinkStart{Layer::ppi};
    case 197:
      return LinkStart{Layer::erf};
    case 204:
      return LinkStart{Layer::ppp, 1};  // PPP_WITH_DIR
    case 226:
      return LinkStart{Layer::raw_ip, 24};  // IPNET
    case 239:
      return LinkStart{Layer::nflog};
    case 240:
      return LinkStart{Layer::ethernet, 4};  // NETANALYZER
    case 258:
      return LinkStart{Layer::pktap};
    case 274:
      return LinkStart{Layer::ethernet, 8};  // ETHERNET_MPACKET
    case 276:
      return LinkStart{Layer::linux_cooked2};
    case 281:  // DSA_TAG_BRCM
    case 284:  // DSA_TAG_DSA
      return LinkStart{Layer::dsa};
    case 282:
      return LinkStart{Layer::ethernet, 4};  // DSA_TAG_BRCM_PREPEND
    case 285:
      return LinkStart{Layer::ethernet};  // DSA_TAG_EDSA
    default:
      return std::nullopt;
  }
}

int dlt_of(LinkType link) {
  switch (link) {
    case 14:
    case 101:
      return DLT_RAW;
    case 100:
      return DLT_ATM_RFC1483;
    case 106:
      return DLT_ATM_CLIP;
    default:
      return link;
  }
}

std::optional<LinkType> link_type_of_file(const std::string& path) {
  std::array<char, PCAP_ERRBUF_SIZE> error{};
  pcap_t* file = pcap_open_offline(path.c_str(), error.data());
  if (file == nullptr) return std::nullopt;
  const auto link = static_cast<LinkType>(pcap_datalink(file));  // link_start knows DLT numbers too
  pcap_close(file);
  return link;
}

std::string link_type_name(LinkType link) {
  const char* name = pcap_datalink_val_to_name(dlt_of(link));
  const std::string number = std::to_string(link);
  return name == nullptr ? number : std::string(name) + " (" + number + ")";
}

}  // namespace flowtab
