#include "record/zeek/code_names.hpp"

#include <fmt/format.h>

#include <initializer_list>
#include <string>
#include <unordered_map>

#include "support/text.hpp"

namespace flowtab::zeek {
namespace {

/// Names for the numbers from `first` on, with spaces between.
struct NameRun {
  std::uint32_t first;
  std::string_view names;
};

class NameTable {
 public:
  /// A number without a name is written behind `unknown`.
  NameTable(std::string_view unknown, std::initializer_list<NameRun> runs) : unknown_(unknown) {
    for (auto [code, names] : runs) {
      for (const std::string& name : split(names, ' ')) add(code++, name);
    }
  }

  void add(std::uint32_t code, std::string_view name) { names_[code].assign(name); }

  /// RFC 8701.
  void add_grease() {
    for (std::uint32_t code = 0x0a0a; code <= 0xfafa; code += 0x1010) {
      add(code, fmt::format("grease_0x{:04X}", code));
    }
  }

  CodeName operator[](std::uint32_t code) const {
    const auto found = names_.find(code);
    return found != names_.end() ? found->second : numbered(unknown_, code);
  }

  static CodeName numbered(std::string_view prefix, std::uint32_t number) {
    CodeName name{};
    const char* end = fmt::format_to(name.bytes.data(), "{}{}", prefix, number);
    name.size = static_cast<std::uint8_t>(end - name.bytes.data());
    return name;
  }

 private:
  std::string_view unknown_;
  std::unordered_map<std::uint32_t, CodeName> names_;
};

/// Suites are registered in blocks that pair each of some key exchanges with each of some ciphers.
struct SuiteBlock {
  std::uint32_t first;
  std::string_view exchanges;
  std::string_view ciphers;
  bool by_cipher = false;  ///< all with the first cipher come first
};

constexpr auto suite_blocks = std::to_array<SuiteBlock>({
    {0x0000, "NULL", "NULL_NULL"},
    {0x0001, "RSA", "NULL_MD5 NULL_SHA"},
    {0x0003, "RSA_EXPORT", "RC4_40_MD5"},
    {0x0004, "RSA", "RC4_128_MD5 RC4_128_SHA"},
    {0x0006, "RSA_EXPORT", "RC2_CBC_40_MD5"},
    {0x0007, "RSA", "IDEA_CBC_SHA"},
    {0x0008, "RSA_EXPORT", "DES40_CBC_SHA"},
    {0x0009, "RSA", "DES_CBC_SHA 3DES_EDE_CBC_SHA"},
    {0x000b, "DH_DSS_EXPORT", "DES40_CBC_SHA"},
    {0x000c, "DH_DSS", "DES_CBC_SHA 3DES_EDE_CBC_SHA"},
    {0x000e, "DH_RSA_EXPORT", "DES40_CBC_SHA"},
    {0x000f, "DH_RSA", "DES_CBC_SHA 3DES_EDE_CBC_SHA"},
    {0x0011, "DHE_DSS_EXPORT", "DES40_CBC_SHA"},
    {0x0012, "DHE_DSS", "DES_CBC_SHA 3DES_EDE_CBC_SHA"},
    {0x0014, "DHE_RSA_EXPORT", "DES40_CBC_SHA"},
    {0x0015, "DHE_RSA", "DES_CBC_SHA 3DES_EDE_CBC_SHA"},
    {0x0017, "DH_ANON_EXPORT", "RC4_40_MD5"},
    {0x0018, "DH_ANON", "RC4_128_MD5"},
    {0x0019, "DH_ANON_EXPORT", "DES40_CBC_SHA"},
    {0x001a, "DH_ANON", "DES_CBC_SHA 3DES_EDE_CBC_SHA"},
    {0x001e, "KRB5",
     "DES_CBC_SHA 3DES_EDE_CBC_SHA RC4_128_SHA IDEA_CBC_SHA DES_CBC_MD5 3DES_EDE_CBC_MD5 "
     "RC4_128_MD5 IDEA_CBC_MD5"},
    {0x0026, "KRB5_EXPORT",
     "DES_CBC_40_SHA RC2_CBC_40_SHA RC4_40_SHA DES_CBC_40_MD5 RC2_CBC_40_MD5 RC4_40_MD5"},
    {0x002f, "RSA DH_DSS DH_RSA DHE_DSS DHE_RSA DH_ANON", "AES_128_CBC_SHA AES_256_CBC_SHA", true},
    {0x003b, "RSA", "NULL_SHA256 AES_128_CBC_SHA256 AES_256_CBC_SHA256"},
    {0x003e, "DH_DSS DH_RSA DHE_DSS", "AES_128_CBC_SHA256"},
    {0x0041, "RSA DH_DSS DH_RSA DHE_DSS DHE_RSA DH_ANON", "CAMELLIA_128_CBC_SHA"},
    {0x0060, "RSA_EXPORT1024", "RC4_56_MD5 RC2_CBC_56_MD5 DES_CBC_SHA"},
    {0x0063, "DHE_DSS_EXPORT1024", "DES_CBC_SHA"},
    {0x0064, "RSA_EXPORT1024 DHE_DSS_EXPORT1024", "RC4_56_SHA"},
    {0x0066, "DHE_DSS", "RC4_128_SHA"},
    {0x0067, "DHE_RSA", "AES_128_CBC_SHA256"},
    {0x0068, "DH_DSS DH_RSA DHE_DSS DHE_RSA", "AES_256_CBC_SHA256"},
    {0x006c, "DH_ANON", "AES_128_CBC_SHA256 AES_256_CBC_SHA256"},
    {0x0072, "DHE_DSS", "3DES_EDE_CBC_RMD AES_128_CBC_RMD AES_256_CBC_RMD"},
    {0x0077, "DHE_RSA", "3DES_EDE_CBC_RMD AES_128_CBC_RMD AES_256_CBC_RMD"},
    {0x007c, "RSA", "3DES_EDE_CBC_RMD AES_128_CBC_RMD AES_256_CBC_RMD"},
    {0x0080, "GOSTR341094 GOSTR341001", "28147_CNT_IMIT NULL_GOSTR3411", true},
    {0x0084, "RSA DH_DSS DH_RSA DHE_DSS DHE_RSA DH_ANON", "CAMELLIA_256_CBC_SHA"},
    {0x008a, "PSK DHE_PSK RSA_PSK", "RC4_128_SHA 3DES_EDE_CBC_SHA AES_128_CBC_SHA AES_256_CBC_SHA"},
    {0x0096, "RSA DH_DSS DH_RSA DHE_DSS DHE_RSA DH_ANON", "SEED_CBC_SHA"},
    {0x009c, "RSA DHE_RSA DH_RSA DHE_DSS DH_DSS DH_ANON PSK DHE_PSK RSA_PSK",
     "AES_128_GCM_SHA256 AES_256_GCM_SHA384"},
    {0x00ae, "PSK DHE_PSK RSA_PSK",
     "AES_128_CBC_SHA256 AES_256_CBC_SHA384 NULL_SHA256 NULL_SHA384"},
    {0x00ba, "RSA DH_DSS DH_RSA DHE_DSS DHE_RSA DH_ANON",
     "CAMELLIA_128_CBC_SHA256 CAMELLIA_256_CBC_SHA256", true},
    {0x16b7, "CECPQ1_RSA CECPQ1_ECDSA", "CHACHA20_POLY1305_SHA256 AES_256_GCM_SHA384", true},
    {0xc001, "ECDH_ECDSA ECDHE_ECDSA ECDH_RSA ECDHE_RSA ECDH_ANON",
     "NULL_SHA RC4_128_SHA 3DES_EDE_CBC_SHA AES_128_CBC_SHA AES_256_CBC_SHA"},
    {0xc01a, "SRP_SHA SRP_SHA_RSA SRP_SHA_DSS", "3DES_EDE_CBC_SHA AES_128_CBC_SHA AES_256_CBC_SHA",
     true},
    {0xc023, "ECDHE_ECDSA ECDH_ECDSA ECDHE_RSA ECDH_RSA", "AES_128_CBC_SHA256 AES_256_CBC_SHA384"},
    {0xc02b, "ECDHE_ECDSA ECDH_ECDSA ECDHE_RSA ECDH_RSA", "AES_128_GCM_SHA256 AES_256_GCM_SHA384"},
    {0xc033, "ECDHE_PSK",
     "RC4_128_SHA 3DES_EDE_CBC_SHA AES_128_CBC_SHA AES_256_CBC_SHA AES_128_CBC_SHA256 "
     "AES_256_CBC_SHA384 NULL_SHA NULL_SHA256 NULL_SHA384"},
    {0xc03c, "RSA DH_DSS DH_RSA DHE_DSS DHE_RSA DH_ANON ECDHE_ECDSA ECDH_ECDSA ECDHE_RSA ECDH_RSA",
     "ARIA_128_CBC_SHA256 ARIA_256_CBC_SHA384"},
    {0xc050, "RSA DHE_RSA DH_RSA DHE_DSS DH_DSS DH_ANON ECDHE_ECDSA ECDH_ECDSA ECDHE_RSA ECDH_RSA",
     "ARIA_128_GCM_SHA256 ARIA_256_GCM_SHA384"},
    {0xc064, "PSK DHE_PSK RSA_PSK", "ARIA_128_CBC_SHA256 ARIA_256_CBC_SHA384"},
    {0xc06a, "PSK DHE_PSK RSA_PSK", "ARIA_128_GCM_SHA256 ARIA_256_GCM_SHA384"},
    {0xc070, "ECDHE_PSK", "ARIA_128_CBC_SHA256 ARIA_256_CBC_SHA384"},
    {0xc072, "ECDHE_ECDSA ECDH_ECDSA ECDHE_RSA ECDH_RSA",
     "CAMELLIA_128_CBC_SHA256 CAMELLIA_256_CBC_SHA384"},
    {0xc07a,
     "RSA DHE_RSA DH_RSA DHE_DSS DH_DSS DH_ANON ECDHE_ECDSA ECDH_ECDSA ECDHE_RSA ECDH_RSA PSK",
     "CAMELLIA_128_GCM_SHA256 CAMELLIA_256_GCM_SHA384"},
    {0xc090, "DHE_PSK RSA_PSK", "CAMELLIA_128_GCM_SHA256 CAMELLIA_256_GCM_SHA384"},
    {0xc094, "PSK DHE_PSK RSA_PSK ECDHE_PSK", "CAMELLIA_128_CBC_SHA256 CAMELLIA_256_CBC_SHA384"},
    {0xc09c, "RSA DHE_RSA", "AES_128_CCM AES_256_CCM"},
    {0xc0a0, "RSA DHE_RSA", "AES_128_CCM_8 AES_256_CCM_8"},
    {0xc0a4, "PSK DHE_PSK", "AES_128_CCM AES_256_CCM"},
    {0xc0a8, "PSK PSK_DHE", "AES_128_CCM_8 AES_256_CCM_8"},
    {0xc0ac, "ECDHE_ECDSA", "AES_128_CCM AES_256_CCM AES_128_CCM_8 AES_256_CCM_8"},
    {0xc0b0, "ECCPWD",
     "AES_128_GCM_SHA256 AES_256_GCM_SHA384 AES_128_CCM_SHA256 AES_256_CCM_SHA384"},
    {0xc100, "GOSTR341112_256",
     "KUZNYECHIK_CTR_OMAC MAGMA_CTR_OMAC 28147_CNT_IMIT KUZNYECHIK_MGM_L MAGMA_MGM_L "
     "KUZNYECHIK_MGM_S MAGMA_MGM_S"},
    {0xcc13, "ECDHE_RSA ECDHE_ECDSA DHE_RSA", "CHACHA20_POLY1305_SHA256_OLD"},
    {0xcca8, "ECDHE_RSA ECDHE_ECDSA DHE_RSA PSK ECDHE_PSK DHE_PSK RSA_PSK",
     "CHACHA20_POLY1305_SHA256"},
    {0xd001, "ECDHE_PSK",
     "AES_128_GCM_SHA256 AES_256_GCM_SHA384 AES_128_CCM_8_SHA256 AES_128_CCM_SHA256_OLD "
     "AES_128_CCM_SHA256"},
});

NameTable cipher_suites() {
  NameTable table(
      "unknown-",
      {
          {0x001c, "SSL_FORTEZZA_KEA_WITH_NULL_SHA SSL_FORTEZZA_KEA_WITH_FORTEZZA_CBC_SHA"},
          {0x00c6, "TLS_SM4_GCM_SM3 TLS_SM4_CCM_SM3"},
          {0x00ff, "TLS_EMPTY_RENEGOTIATION_INFO_SCSV"},
          {0x1301,
           "TLS_AES_128_GCM_SHA256 TLS_AES_256_GCM_SHA384 TLS_CHACHA20_POLY1305_SHA256 "
           "TLS_AES_128_CCM_SHA256 TLS_AES_128_CCM_8_SHA256 TLS_AEGIS_256_SHA384 "
           "TLS_AEGIS_128L_SHA256"},
          {0x5600, "TLS_FALLBACK_SCSV"},
          {0xc0b4, "TLS_SHA256_SHA256 TLS_SHA384_SHA384"},
          {0xfefe, "SSL_RSA_FIPS_WITH_DES_CBC_SHA SSL_RSA_FIPS_WITH_3DES_EDE_CBC_SHA"},
          {0xff80,
           "SSL_RSA_WITH_RC2_CBC_MD5 SSL_RSA_WITH_IDEA_CBC_MD5 SSL_RSA_WITH_DES_CBC_MD5 "
           "SSL_RSA_WITH_3DES_EDE_CBC_MD5"},
          {0xffe0, "SSL_RSA_FIPS_WITH_3DES_EDE_CBC_SHA_2 SSL_RSA_FIPS_WITH_DES_CBC_SHA_2"},
          {0x10080, "SSLv20_CK_RC4_128_WITH_MD5"},
          {0x20080, "SSLv20_CK_RC4_128_EXPORT40_WITH_MD5"},
          {0x30080, "SSLv20_CK_RC2_128_CBC_WITH_MD5"},
          {0x40080, "SSLv20_CK_RC2_128_CBC_EXPORT40_WITH_MD5"},
          {0x50080, "SSLv20_CK_IDEA_128_CBC_WITH_MD5"},
          {0x60040, "SSLv20_CK_DES_64_CBC_WITH_MD5"},
          {0x700c0, "SSLv20_CK_DES_192_EDE3_CBC_WITH_MD5"},
      });
  for (const SuiteBlock& block : suite_blocks) {
    const auto exchanges = split(block.exchanges, ' ');
    const auto ciphers = split(block.ciphers, ' ');
    for (std::uint32_t i = 0; i < exchanges.size() * ciphers.size(); ++i) {
      const std::size_t exchange = block.by_cipher ? i % exchanges.size() : i / ciphers.size();
      const std::size_t cipher = block.by_cipher ? i / exchanges.size() : i % ciphers.size();
      table.add(block.first + i,
                fmt::format("TLS_{}_WITH_{}", exchanges[exchange], ciphers[cipher]));
    }
  }
  table.add_grease();
  return table;
}

NameTable named_groups() {
  NameTable table(
      "unknown-",
      {
          {1,
           "sect163k1 sect163r1 sect163r2 sect193r1 sect193r2 sect233k1 sect233r1 sect239k1 "
           "sect283k1 sect283r1 sect409k1 sect409r1 sect571k1 sect571r1 secp160k1 secp160r1 "
           "secp160r2 secp192k1 secp192r1 secp224k1 secp224r1 secp256k1 secp256r1 secp384r1 "
           "secp521r1 brainpoolP256r1 brainpoolP384r1 brainpoolP512r1 x25519 x448 "
           "brainpoolP256r1tls13 brainpoolP384r1tls13 brainpoolP512r1tls13 GC256A GC256B GC256C "
           "GC256D GC512A GC512B GC512C curveSM2"},
          {256, "ffdhe2048 ffdhe3072 ffdhe4096 ffdhe6144 ffdhe8192"},
          {512, "MLKEM512 MLKEM768 MLKEM1024"},
          {4587, "SecP256r1MLKEM768 X25519MLKEM768 SecP384r1MLKEM1024 curveSM2MLKEM768"},
          {16696, "CECPQ2"},
          {25497, "X25519Kyber768Draft00 SecP256r1Kyber768Draft00"},
          {65281, "arbitrary_explicit_prime_curves arbitrary_explicit_char2_curves"},
      });
  table.add_grease();
  return table;
}

}  // namespace

CodeName dns_class_name(std::uint16_t code) {
  static const NameTable table("qclass-",
                               {{1, "C_INTERNET C_CSNET C_CHAOS C_HESIOD"}, {254, "C_NONE C_ANY"}});
  return table[code];
}

CodeName dns_type_name(std::uint16_t code, bool netbios) {
  static const NameTable of_netbios("", {{33, "NBSTAT"}});
  static const NameTable table(
      "query-",
      {
          {1,
           "A NS MD MF CNAME SOA MB MG MR NULL WKS PTR HINFO MINFO MX TXT RP AFSDB X25 ISDN RT "
           "NSAP "
           "NSAP-PTR SIG KEY PX GPOS AAAA LOC NXT EID NIMLOC SRV ATMA NAPTR KX CERT A6 DNAME SINK "
           "OPT APL DS SSHFP IPSECKEY RRSIG NSEC DNSKEY DHCID NSEC3 NSEC3PARAM TLSA SMIMEA"},
          {55, "HIP NINFO RKEY TALINK CDS CDNSKEY OPENPGPKEY CSYNC ZONEMD SVCB HTTPS"},
          {99, "SPF UINFO UID GID UNSPEC NID L32 L64 LP EUI48 EUI64"},
          {249, "TKEY TSIG IXFR AXFR MAILB MAILA * URI CAA"},
          {32768, "TA DLV"},
          {65281, "WINS WINS-R"},
          {65422, "XPF"},
          {65521, "INTEGRITY"},
      });
  return netbios && code == 33 ? of_netbios[code] : table[code];
}

CodeName dns_rcode_name(std::uint8_t code) {
  static const NameTable table("unassigned-", {{0,
                                                "NOERROR FORMERR SERVFAIL NXDOMAIN NOTIMP REFUSED "
                                                "YXDOMAIN YXRRSET NXRRSet NOTAUTH NOTZONE"}});
  return table[code];
}

CodeName dns_opcode_name(std::uint8_t code, bool netbios) {
  static const NameTable of_netbios("netbios-opcode-",
                                    {{0, "netbios-query"}, {5, "netbios-registration"}});
  static const NameTable table("opcode-", {{0, "query"}, {4, "notify dynamic-update"}});
  return netbios ? of_netbios[code] : table[code];
}

CodeName tls_version_name(std::uint16_t code) {
  static const NameTable table("unknown-", {{0x0002, "SSLv2"},
                                            {0x0300, "SSLv3 TLSv10 TLSv11 TLSv12 TLSv13"},
                                            {0xfefc, "DTLSv13 DTLSv12"},
                                            {0xfeff, "DTLSv10"}});
  return is_tls13_draft(code) ? NameTable::numbered("TLSv13-draft", code & 0xffU) : table[code];
}

CodeName tls_cipher_name(std::uint32_t code) {
  static const NameTable table = cipher_suites();
  return table[code];
}

CodeName tls_curve_name(std::uint16_t code) {
  static const NameTable table = named_groups();
  return table[code];
}

CodeName tls_alert_name(std::uint8_t code) {
  static const NameTable table(
      "unknown-",
      {
          {0, "close_notify"},
          {10, "unexpected_message"},
          {20, "bad_record_mac decryption_failed record_overflow"},
          {30, "decompression_failure"},
          {40,
           "handshake_failure no_certificate bad_certificate unsupported_certificate "
           "certificate_revoked certificate_expired certificate_unknown illegal_parameter "
           "unknown_ca "
           "access_denied decode_error decrypt_error"},
          {60, "export_restriction"},
          {70, "protocol_version insufficient_security"},
          {80, "internal_error"},
          {86, "inappropriate_fallback"},
          {90, "user_canceled"},
          {100, "no_renegotiation"},
          {110,
           "unsupported_extension certificate_unobtainable unrecognized_name "
           "bad_certificate_status_response bad_certificate_hash_value unknown_psk_identity "
           "certificate_required general_error"},
          {120, "no_application_protocol ech_required"},
      });
  return table[code];
}

}  // namespace flowtab::zeek
