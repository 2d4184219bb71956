#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace flowtab::audit {

enum class JudgedHash : std::uint8_t { crc32c, jhash, toeplitz, xor_fold };
constexpr std::array<std::string_view, 4> judged_hash_names{"crc32c", "jhash", "toeplitz", "xor"};

/// A bit for each field, in the order of the key.
namespace hashed {
constexpr unsigned src_ip = 1;
constexpr unsigned dst_ip = 2;
constexpr unsigned src_port = 4;
constexpr unsigned dst_port = 8;
constexpr unsigned proto = 16;
constexpr unsigned addresses = src_ip | dst_ip;
constexpr unsigned ports = src_port | dst_port;

/// The pairs come before their members, so that the first names to fit are the shortest list.
constexpr std::array<std::string_view, 7> names{"addresses", "src_ip",   "dst_ip", "ports",
                                                "src_port",  "dst_port", "proto"};
constexpr std::array<unsigned, 7> bits{addresses, src_ip, dst_ip, ports, src_port, dst_port, proto};
}  // namespace hashed

constexpr unsigned all_fields_of(JudgedHash hash) {
  const bool reads_proto = hash == JudgedHash::crc32c || hash == JudgedHash::jhash;
  return hashed::addresses | hashed::ports | (reads_proto ? hashed::proto : 0);
}

/// Up to this many buckets are paths, as of ECMP or a LAG. More are a table.
constexpr std::uint32_t most_paths = 64;
constexpr std::uint32_t most_judged_buckets = 1 << 30;
constexpr std::size_t most_judge_requests = 32;

struct JudgeRequest {
  JudgedHash hash;
  std::uint32_t buckets;  ///< at least 2
  unsigned fields = all_fields_of(hash);

  std::string_view hash_name() const { return judged_hash_names[static_cast<std::size_t>(hash)]; }
  bool has_paths() const { return buckets <= most_paths; }
  bool has_all_fields() const { return fields == all_fields_of(hash); }
};

}  // namespace flowtab::audit
