#pragma once

#include <optional>
#include <string>

#include "output/enrich/address_cache.hpp"
#include "output/enrich/crypto_pan.hpp"
#include "record/flow_details.hpp"
#include "record/flow_record.hpp"

namespace flowtab {

/// Hides addresses by Crypto-PAn, and all else that would tell them. A run has one, for all its
/// threads.
class Anonymizer {
 public:
  using Key = CryptoPan::Key;

  /// What one thread has worked out lately.
  struct Cache {
    AddressCache<Address> images;
    /// The last IPv6 source and destination that were not among the images.
    std::array<std::optional<CryptoPan::Mapping>, 2> latest;
  };

  explicit Anonymizer(const Key& key) : crypto_pan_(key) {}

  Address hidden(const Address& address, bool ipv6) const {
    return crypto_pan_.image_of(address, ipv6);
  }

  void hide(FiveTuple& tuple, Cache* cache = nullptr) const;
  /// The addresses, and the tunnel's identifier if it was made from addresses.
  void hide(FlowRecord& record, Cache* cache = nullptr) const;
  /// MACs, and addresses in names and labels.
  void hide(FlowDetails& details) const;

  /// A text that is an address becomes the hidden one. In any other, what spells one becomes "x".
  std::string hidden_text(std::string_view text) const;

  /// A pseudonym under the key, such as user-5e0c41d2a9b7.
  std::string hidden_user(std::string_view name) const;

 private:
  CryptoPan crypto_pan_;
};

}  // namespace flowtab
