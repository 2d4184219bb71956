#include "output/enrich/geoip.hpp"

#include <fmt/core.h>
#include <maxminddb.h>
#include <netinet/in.h>

#include <charconv>
#include <unordered_map>

#include "support/shared_library.hpp"

namespace flowtab {
namespace {

struct Libmaxminddb {
  SharedLibrary library{"libmaxminddb.so.0",
                        "--geoip needs libmaxminddb; install the libmaxminddb0 package"};
  FLOWTAB_IMPORT(MMDB_aget_value);
  FLOWTAB_IMPORT(MMDB_close);
  FLOWTAB_IMPORT(MMDB_lookup_sockaddr);
  FLOWTAB_IMPORT(MMDB_open);
};

const Libmaxminddb& maxmind() {
  static const Libmaxminddb loaded;
  return loaded;
}

MMDB_entry_data_s value_at(MMDB_entry_s& entry, const char* key, const char* inner = nullptr) {
  const std::array<const char*, 3> path{key, inner, nullptr};
  MMDB_entry_data_s value{};
  return maxmind().MMDB_aget_value(&entry, &value, path.data()) == MMDB_SUCCESS
             ? value
             : MMDB_entry_data_s{};
}

std::string_view text_of(const MMDB_entry_data_s& value) {
  if (!value.has_data || value.type != MMDB_DATA_TYPE_UTF8_STRING) return {};
  return {value.utf8_string, value.data_size};
}

// MaxMind and DB-IP nest the code. IPinfo has it flat, and the AS as text.
Place read_place(MMDB_entry_s& entry) {
  Place place{};
  for (const auto& value :
       {value_at(entry, "country", "iso_code"), value_at(entry, "country_code"),
        value_at(entry, "country"), value_at(entry, "registered_country", "iso_code")}) {
    const std::string_view code = text_of(value);
    const auto is_letter = [](char c) { return std::isalpha(static_cast<unsigned char>(c)) != 0; };
    if (place.country.empty() && code.size() == 2 && std::ranges::all_of(code, is_letter)) {
      place.country.assign(code);
    }
  }
  for (const auto& value :
       {value_at(entry, "asn"), value_at(entry, "traits", "autonomous_system_number"),
        value_at(entry, "autonomous_system_number")}) {
    std::string_view text = text_of(value);
    if (text.starts_with("AS")) text.remove_prefix(2);
    std::from_chars(text.data(), text.data() + text.size(), place.asn);
    if (value.has_data && value.type == MMDB_DATA_TYPE_UINT32) place.asn = value.uint32;
    if (value.has_data && value.type == MMDB_DATA_TYPE_UINT16) place.asn = value.uint16;
  }
  return place;
}

}  // namespace

struct GeoIp::Database {
  explicit Database(const std::string& path) {
    const int status = maxmind().MMDB_open(path.c_str(), MMDB_MODE_MMAP, &file);
    if (status == MMDB_SUCCESS) return;
    throw Failure(
        status == MMDB_FILE_OPEN_ERROR
            ? fmt::format("--geoip: cannot read '{}': {}; check the path", path, error_text())
            : fmt::format("--geoip: '{}' is no MaxMind database; give an unpacked .mmdb file",
                          path));
  }
  Database(const Database&) = delete;
  Database& operator=(const Database&) = delete;
  ~Database() { maxmind().MMDB_close(&file); }

  Place look_up(const sockaddr* address) {
    int error = 0;
    MMDB_lookup_result_s found = maxmind().MMDB_lookup_sockaddr(&file, address, &error);
    if (error != MMDB_SUCCESS || !found.found_entry) return {};
    if (places.size() == 1 << 18) places.clear();
    const auto [known, is_new] = places.try_emplace(found.entry.offset);
    if (is_new) known->second = read_place(found.entry);
    return known->second;
  }

  MMDB_s file{};
  std::unordered_map<std::uint32_t, Place> places;  // by entry, since reading one is the slow part
};

GeoIp::GeoIp(const std::vector<std::string>& paths) {
  for (const std::string& path : paths) databases_.push_back(std::make_unique<Database>(path));
}

GeoIp::~GeoIp() = default;

Place GeoIp::place_of(const Address& address, bool ipv6) {
  const auto mixed = load_le<std::uint64_t>(address.data()) ^ load_le<std::uint64_t>(&address[8]);
  Cached& cached = cache_[((mixed ^ (mixed >> 32)) * 0x9e3779b97f4a7c15 >> 40) % cache_.size()];
  const std::uint8_t version = ipv6 ? 6 : 4;
  if (cached.version == version && cached.address == address) return cached.place;

  const sockaddr_in narrow{AF_INET, 0, load_le<in_addr>(address.data()), {}};
  const sockaddr_in6 wide{AF_INET6, 0, 0, load_le<in6_addr>(address.data()), 0};
  cached = {address, version, {}};
  for (const auto& database : databases_) {
    const Place place = database->look_up(ipv6 ? reinterpret_cast<const sockaddr*>(&wide)
                                               : reinterpret_cast<const sockaddr*>(&narrow));
    if (cached.place.country.empty()) cached.place.country = place.country;
    if (cached.place.asn == 0) cached.place.asn = place.asn;
  }
  return cached.place;
}

}  // namespace flowtab
