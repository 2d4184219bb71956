#include "output/enrich/geoip.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <maxminddb.h>
#include <netinet/in.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/stat.h>

#include <charconv>

#include "support/descriptor.hpp"
#include "support/errors.hpp"

namespace flowtab {
namespace {

MMDB_entry_data_s value_at(MMDB_entry_s& entry, const char* key, const char* inner = nullptr) {
  const std::array<const char*, 3> path{key, inner, nullptr};
  MMDB_entry_data_s value{};
  return MMDB_aget_value(&entry, &value, path.data()) == MMDB_SUCCESS ? value : MMDB_entry_data_s{};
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

// libmaxminddb maps what it is given, and a mapped file that is cut short raises SIGBUS.
Descriptor copy_to_memory(const std::string& path) {
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  Descriptor copy(file ? memfd_create("geoip", MFD_CLOEXEC) : -1);
  struct stat status{};
  ssize_t count = copy && fstat(file.get(), &status) == 0 ? 1 : -1;
  // The format's offsets have 32 bits.
  for (off_t at = 0; count > 0 && at < status.st_size && status.st_size <= UINT32_MAX;) {
    count = sendfile(copy.get(), file.get(), &at, static_cast<std::size_t>(status.st_size - at));
  }
  if (count >= 0) return copy;
  throw Failure(fmt::format("--geoip: cannot read '{}': {}; check the path", path, error_text()));
}

}  // namespace

struct GeoIp::Database {
  explicit Database(const std::string& path) {
    const Descriptor copy = copy_to_memory(path);
    const std::string name = fmt::format("/proc/self/fd/{}", copy.get());
    if (MMDB_open(name.c_str(), MMDB_MODE_MMAP, &file) == MMDB_SUCCESS) return;
    throw Failure(
        fmt::format("--geoip: '{}' is no MaxMind database; give an unpacked .mmdb file", path));
  }
  Database(const Database&) = delete;
  Database& operator=(const Database&) = delete;
  ~Database() { MMDB_close(&file); }

  MMDB_s file{};
};

GeoIp::GeoIp(const std::vector<std::string>& paths) {
  for (const std::string& path : paths) databases_.push_back(std::make_unique<Database>(path));
}

GeoIp::~GeoIp() = default;

Place GeoIp::place_of(const Address& address, bool ipv6, Cache& cache) const {
  constexpr std::size_t most_entries = 1 << 18;  // about 10 MiB
  return cache.by_address.get(address, ipv6, [&] {
    const sockaddr_in narrow{AF_INET, 0, load_le<in_addr>(address.data()), {}};
    const sockaddr_in6 wide{AF_INET6, 0, 0, load_le<in6_addr>(address.data()), 0};
    const auto* key = ipv6 ? reinterpret_cast<const sockaddr*>(&wide)
                           : reinterpret_cast<const sockaddr*>(&narrow);
    Place place{};
    for (std::uint64_t i = 0; i < databases_.size(); ++i) {
      int error = 0;
      MMDB_lookup_result_s found = MMDB_lookup_sockaddr(&databases_[i]->file, key, &error);
      if (error != MMDB_SUCCESS || !found.found_entry) continue;
      if (cache.by_entry.size() == most_entries) cache.by_entry.clear();
      const auto [known, is_new] = cache.by_entry.try_emplace((i << 32) | found.entry.offset);
      if (is_new) known->second = read_place(found.entry);
      if (place.country.empty()) place.country = known->second.country;
      if (place.asn == 0) place.asn = known->second.asn;
    }
    return place;
  });
}

}  // namespace flowtab
