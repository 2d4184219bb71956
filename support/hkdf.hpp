#pragma once

#include <stdexcept>
#include <string_view>

#include "support/sha256.hpp"

namespace flowtab {

/// HKDF with SHA-256 (RFC 5869), for up to 32 bytes out. One that is kept hashes its key only once.
class Hkdf {
 public:
  using Digest = sha256::Digest;

  /// What tells the outputs of one key apart, ready to be hashed.
  class Info {
   public:
    constexpr explicit Info(std::string_view text) {
      if (text.size() > 54) throw std::length_error("HKDF's info must fit one block");
      for (std::size_t i = 0; i < text.size(); ++i) block_[i] = static_cast<std::uint8_t>(text[i]);
      block_[text.size()] = 1;  // the number of the output's block
      block_[text.size() + 1] = 0x80;
      sha256::put_size(block_, block_.size() + text.size() + 1);
    }

   private:
    friend class Hkdf;
    sha256::Block block_{};
  };

  /// A secret, or a salt with zeros after it, which change nothing.
  explicit Hkdf(const Digest& key);

  Digest extract(std::span<const std::uint8_t> material) const;
  /// For one or three. A shorter output is the start of its digest.
  template <std::size_t Count>
  std::array<Digest, Count> expand(const std::array<Info, Count>& infos) const;

 private:
  template <std::size_t Count>
  void hash_again(std::array<Digest, Count>& digests) const;

  std::array<sha256::State, 2> keyed_;  // HMAC's inner hash and its outer one (RFC 2104)
};

}  // namespace flowtab
