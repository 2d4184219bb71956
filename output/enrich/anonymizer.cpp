#include "output/enrich/anonymizer.hpp"

#include <arpa/inet.h>
#include <fmt/format.h>

#include "output/enrich/address_spellings.hpp"
#include "record/digits.hpp"

namespace flowtab {

void Anonymizer::hide(FiveTuple& tuple, Cache* cache) const {
  for (const unsigned side : {0U, 1U}) {
    Address& address = side == 0 ? tuple.src : tuple.dst;
    if (cache == nullptr) {
      address = hidden(address, tuple.ipv6);
      continue;
    }
    address = cache->images.get(address, tuple.ipv6, [&] {
      if (!tuple.ipv6) return hidden(address, false);
      auto& latest = cache->latest[side];
      latest = {address, latest ? crypto_pan_.image_of(address, *latest) : hidden(address, true)};
      return latest->image;
    });
  }
}

void Anonymizer::hide(FlowRecord& record, Cache* cache) const {
  FiveTuple& tuple = record.tuple;
  hide(tuple, cache);
  // In a sum, zeros stand for any host.
  for (unsigned side = 0; side < 2 && record.merged_flows != 0; ++side) {
    Address& address = side == 0 ? tuple.src : tuple.dst;
    const std::size_t masked = record.masked_bits[side] / 8U;
    std::fill_n(&address[tuple.address_size() - 1] + 1 - masked, masked, 0);
  }
  if (record.tunnel_kind == TunnelKind::endpoints) {
    std::array<std::uint8_t, 4> id{};
    store_be(id.data(), record.tunnel_id);
    record.tunnel_id = load_be<std::uint32_t>(crypto_pan_.pseudonym(id).data());
  }
}

void Anonymizer::hide(FlowDetails& details) const {
  if ((details.groups & group_link) != 0) {
    for (Mac& mac : details.link.macs) {
      if (std::ranges::count(mac, 0xff) == std::ssize(mac)) continue;  // broadcast
      const unsigned group_bit = mac[0] & 1U;
      mac = load_le<Mac>(crypto_pan_.pseudonym(mac).data());
      mac[0] = static_cast<std::uint8_t>((mac[0] & 0xfcU) | 2 | group_bit);  // locally administered
    }
  }
  const auto hide_in = [&](auto&... text) { (text.assign(hidden_text(text.view())), ...); };
  if ((details.groups & group_resolved) != 0) hide_in(details.resolved_name);
  if ((details.groups & group_prefixes) != 0) {
    hide_in(details.prefixes[0].label, details.prefixes[1].label);
  }
  if ((details.groups & group_names) == 0) return;
  Names& names = details.names;
  hide_in(names.server_name, names.software, names.alpn);
}

std::string Anonymizer::hidden_user(std::string_view name) const {
  const Crypto::Digest digest = Crypto::sha256(name);
  const Crypto::Block block =
      crypto_pan_.pseudonym(std::span(digest).first(sizeof(Crypto::Block) - 1));
  return fmt::format("user-{:012x}", load_be<std::uint64_t>(block.data()) >> 16);
}

std::string Anonymizer::hidden_text(std::string_view text) const {
  const bool bracketed = text.starts_with('[') && text.ends_with(']');
  const std::string bare(bracketed ? text.substr(1, text.size() - 2) : text);
  Address address{};
  // inet_aton takes what browsers take, such as 3232235777 and 0xc0.0xa8.1.1.
  const bool ipv4 = bare.size() >= 7 && bare.find(' ') == std::string::npos &&
                    inet_aton(bare.c_str(), reinterpret_cast<in_addr*>(address.data())) != 0;
  if (!ipv4 && inet_pton(AF_INET6, bare.c_str(), address.data()) != 1) {
    return without_address_spellings(text);
  }
  return address_text(hidden(address, !ipv4), !ipv4);
}

}  // namespace flowtab
