#pragma once

#include <vector>

#include "record/five_tuple.hpp"
#include "support/crypto.hpp"

namespace flowtab {

/// Crypto-PAn (Xu, Fan, Ammar and Moon): addresses that share a prefix of some length share one of
/// that length afterwards. For any thread.
class CryptoPan {
 public:
  using Key = std::array<std::uint8_t, 32>;

  /// What runs AES. All give the same images.
  enum class Engine : std::uint8_t { nettle, aes_ni, vaes_256, vaes_512 };
  /// Those that this CPU has, with the fastest last.
  static std::vector<Engine> engines();

  struct Mapping {
    Address address;
    Address image;
  };

  explicit CryptoPan(const Key& key, Engine engine = engines().back());

  Address image_of(const Address& address, bool ipv6) const;
  /// For IPv6. It takes the prefix that the two addresses share from the `known` image.
  Address image_of(const Address& address, const Mapping& known) const;

  /// Encrypts up to 15 bytes, in a block that tells nothing of any address's image.
  Crypto::Block pseudonym(Crypto::Bytes value) const;

 private:
  /// Sets the image's 32-bit words from `first` up to `end`.
  void map_words(const Address& address, unsigned first, unsigned end, Address& image) const;

  Engine engine_;
  Crypto cipher_;
  Crypto::Block pad_{};
  std::array<Crypto::Block, 11> round_keys_{};  // not for Nettle, which has its own
};

}  // namespace flowtab
