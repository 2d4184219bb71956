#pragma once

#include <string>
#include <vector>

#include "record/flow_details.hpp"
#include "record/flow_record.hpp"
#include "support/crypto.hpp"

namespace flowtab {

using AnonymizerKey = std::array<std::uint8_t, 32>;

/// Crypto-PAn (Xu, Fan, Ammar and Moon): addresses that share a prefix of some length share one of
/// that length afterwards. For one thread.
class Anonymizer {
 public:
  /// Throws Failure if libcrypto is missing.
  explicit Anonymizer(const AnonymizerKey& key);

  void hide(Address& address, bool ipv6);

  /// The addresses, and the tunnel's identifier if it was made from addresses.
  void hide(FlowRecord& record);
  /// MACs, and addresses in names.
  void hide(FlowDetails& details);

  /// A text that is an address becomes the hidden one. In any other, what spells one becomes "x".
  std::string hidden_text(std::string_view text);

 private:
  struct Cached {
    Address address;
    Address hidden;
    unsigned bits = 0;
  };

  Address crypto_pan(const Address& address, unsigned bits);
  Crypto::Block pseudonym(Crypto::Bytes value);

  Crypto crypto_;
  Crypto::Block pad_{};
  std::vector<Cached> cache_{1 << 13};
};

}  // namespace flowtab
