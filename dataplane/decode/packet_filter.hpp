#pragma once

#include <map>
#include <memory>
#include <string>

#include "dataplane/decode/frame.hpp"

struct bpf_program;

namespace flowtab {

/// A tcpdump expression, compiled by libpcap for each link type as it turns up.
class PacketFilter {
 public:
  /// Throws std::invalid_argument when the expression is wrong for every common link type.
  explicit PacketFilter(std::string expression);

  /// Throws std::invalid_argument unless the expression can be asked of a bare IP packet.
  void require_raw_ip() const;

  /// On a link where the expression makes no sense (a MAC address on raw IP), nothing matches.
  bool matches(const Frame& frame);

  /// libpcap's complaint for each such link.
  const std::map<LinkType, std::string>& refusals() const { return refusals_; }
  void add_refusals_of(const PacketFilter& other) {
    refusals_.insert(other.refusals_.begin(), other.refusals_.end());
  }

 private:
  using Program = std::shared_ptr<bpf_program>;
  Program compile(LinkType link, std::string& error) const;

  std::string expression_;
  std::map<LinkType, Program> programs_;
  std::map<LinkType, std::string> refusals_;
};

}  // namespace flowtab
