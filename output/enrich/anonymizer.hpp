#pragma once

#include <string>

#include "output/enrich/address_cache.hpp"
#include "record/flow_details.hpp"
#include "record/flow_record.hpp"
#include "support/crypto.hpp"

namespace flowtab {

/// Crypto-PAn (Xu, Fan, Ammar and Moon): addresses that share a prefix of some length share one of
/// that length afterwards. A run has one, for all its threads.
class Anonymizer {
 public:
  using Key = std::array<std::uint8_t, 32>;

  explicit Anonymizer(const Key& key);

  Address hidden(const Address& address, bool ipv6) const;

  /// The addresses, and the tunnel's identifier if it was made from addresses.
  void hide(FlowRecord& record, AddressCache<Address>* cache = nullptr) const;
  /// MACs, and addresses in names and labels.
  void hide(FlowDetails& details) const;

  /// A text that is an address becomes the hidden one. In any other, what spells one becomes "x".
  std::string hidden_text(std::string_view text) const;

  /// A pseudonym under the key, such as user-5e0c41d2a9b7.
  std::string hidden_user(std::string_view name) const;

 private:
  Crypto::Block pseudonym(Crypto::Bytes value) const;

  Crypto crypto_;
  Crypto::Block pad_{};
};

}  // namespace flowtab
