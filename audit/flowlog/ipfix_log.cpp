// RFC 7011's messages one after another, as RFC 5655 has them in a file.

#include <fmt/core.h>

#include <map>

#include "audit/flowlog/flow_log.hpp"
#include "dataplane/decode/frame.hpp"

namespace flowtab {
namespace {

constexpr std::uint16_t any_length = 0xffff;
constexpr std::uint32_t rfc5103_enterprise = 29305;
constexpr std::uint64_t no_time = UINT64_MAX;

struct TemplateField {
  std::uint16_t id;
  std::uint16_t length;
  std::uint32_t enterprise;
};

struct Template {
  std::vector<TemplateField> fields;
  std::size_t least_bytes = 0;
  bool options = false;
};

Bytes take_bytes(Bytes& from, std::size_t count) {
  if (count > from.size()) throw Damage("an IPFIX set or record is longer than what holds it");
  const Bytes taken = from.first(count);
  from = from.subspan(count);
  return taken;
}

std::uint64_t number_in(Bytes bytes) {
  std::uint64_t number = 0;
  for (const std::uint8_t byte : bytes) number = (number << 8) | byte;
  return number;
}

std::uint16_t take_u16(Bytes& from) {
  return static_cast<std::uint16_t>(number_in(take_bytes(from, 2)));
}

// RFC 7011, 6.1.9: NTP's seconds since 1900, and a binary fraction.
std::uint64_t from_ntp(std::uint64_t time) {
  const auto seconds = static_cast<std::uint32_t>((time >> 32) - 2'208'988'800);
  return (seconds * ns_per_second) + (((time & 0xffffffff) * ns_per_second) >> 32);
}

/// What one data record says.
struct RecordFacts {
  LoggedFlow flow{{}, 0, no_time, 0};
  unsigned addresses = 0;
  std::uint64_t reverse_packets = 0;
  std::uint64_t reverse_time = 0;
  std::uint16_t icmp = 0;
  std::uint64_t summed_flows = 0;
  std::array<std::uint64_t, 2> uptimes{no_time, 0};

  void take_address(Address& address, Bytes value, unsigned bit) {
    // Some templates have both versions' elements, and leave one pair zero.
    const bool filler = (addresses & bit) != 0 && std::ranges::count(value, 0) == std::ssize(value);
    if ((value.size() != 4 && value.size() != 16) || filler) return;
    address = {};
    std::ranges::copy(value, address.begin());
    flow.tuple.ipv6 = value.size() == 16;
    addresses |= bit;
  }

  // Elements 150 to 159 are start and end in turn.
  static std::uint64_t time_of(unsigned id, std::uint64_t number, std::uint64_t exported) {
    if (id < 152) return number * ns_per_second;
    if (id < 154) return number * 1'000'000;
    return id < 158 ? from_ntp(number) : exported - (number * 1000);
  }

  void take(const TemplateField& field, Bytes value, std::uint64_t exported) {
    const unsigned id = field.id;
    const std::uint64_t number = number_in(value);
    const bool is_time = id >= 150 && id <= 159;
    if (field.enterprise == rfc5103_enterprise) {
      if (id == 2 || id == 86) reverse_packets = number;
      if (is_time && id % 2 == 0) reverse_time = time_of(id, number, exported);
    }
    if (field.enterprise != 0) return;
    take_key(id, value);
    if (id == 2 || id == 86 || id == 298) flow.packets = number;
    if (id == 299) reverse_packets = number;
    if (id == 3) summed_flows = number;
    if (id == 22 || id == 21) uptimes[22 - id] = number * 1'000'000;
    if (is_time) (id % 2 == 0 ? flow.first_time : flow.last_time) = time_of(id, number, exported);
  }

  void take_key(unsigned id, Bytes value) {
    const auto number = static_cast<std::uint16_t>(number_in(value));
    if (id == 8 || id == 27) take_address(flow.tuple.src, value, 1);
    if (id == 12 || id == 28) take_address(flow.tuple.dst, value, 2);
    if (id == 7 || id == 180 || id == 182) flow.tuple.src_port = number;
    if (id == 11 || id == 181 || id == 183) flow.tuple.dst_port = number;
    if (id == 4) flow.tuple.proto = static_cast<std::uint8_t>(number);
    if (id == 32 || id == 139 || id == 177 || id == 179) icmp |= number;
    if (id == 176 || id == 178) icmp |= static_cast<std::uint16_t>(number << 8);
  }
};

class IpfixReader {
 public:
  explicit IpfixReader(FlowLog& log) : log_(log) {}

  void read_message(Bytes message) {
    const Bytes header = take_bytes(message, 16);
    exported_ = number_in(header.subspan(4, 4)) * ns_per_second;
    domain_ = number_in(header.subspan(12));
    while (message.size() >= 4) {
      const std::uint16_t id = take_u16(message);
      Bytes set = take_bytes(message, take_u16(message) - std::size_t{4});
      while ((id == 2 || id == 3) && set.size() >= 4) read_template(set, id == 3);
      if (id >= 256) read_data(id, set);
    }
  }

 private:
  void read_template(Bytes& set, bool options) {
    const std::uint16_t id = take_u16(set);
    const std::uint16_t count = take_u16(set);
    if (options && count != 0) take_u16(set);
    Template layout{.fields = {}, .options = options};
    for (unsigned i = 0; i < count; ++i) {
      TemplateField field{take_u16(set), take_u16(set), 0};
      if (field.id >= 0x8000) field.enterprise = load_be<std::uint32_t>(take_bytes(set, 4).data());
      field.id &= 0x7fff;
      layout.least_bytes += field.length == any_length ? 1 : field.length;
      if (field.length != 0) layout.fields.push_back(field);
    }
    templates_[{domain_, id}] = std::move(layout);  // with no field, it is withdrawn
  }

  void read_data(std::uint16_t id, Bytes set) {
    const auto found = templates_.find({domain_, id});
    if (found == templates_.end() || found->second.least_bytes == 0) {
      log_.skip("IPFIX sets with no template before them");
      return;
    }
    while (!found->second.options && set.size() >= found->second.least_bytes) {
      RecordFacts facts;
      for (const TemplateField& field : found->second.fields) {
        std::size_t length = field.length;
        if (length == any_length) length = take_bytes(set, 1)[0];
        if (field.length == any_length && length == 255) length = take_u16(set);
        facts.take(field, take_bytes(set, length), exported_);
      }
      deliver(facts);
    }
  }

  void deliver(RecordFacts& facts) {
    LoggedFlow& flow = facts.flow;
    if (facts.addresses != 3) return log_.skip("records with no pair of IP addresses");
    if (facts.summed_flows != 0 && flow.tuple.src == Address{}) {
      return log_.skip("sums of flows");
    }
    if (ip_proto::is_icmp(flow.tuple.proto) && facts.icmp != 0) flow.tuple.dst_port = facts.icmp;
    // Times since the exporter's boot put its flows in order just as well.
    if (flow.first_time == no_time) {
      flow.first_time = facts.uptimes[0];
      flow.last_time = facts.uptimes[1];
    }
    log_.add(flow, facts.reverse_packets, facts.reverse_time);
  }

  FlowLog& log_;
  std::map<std::pair<std::uint64_t, std::uint16_t>, Template> templates_;
  std::uint64_t exported_ = 0;
  std::uint64_t domain_ = 0;
};

}  // namespace

void read_ipfix_log(ByteSource& source, FlowLog& log) {
  IpfixReader reader(log);
  try {
    while (source.ensure(1)) {
      if (!source.ensure(4)) throw Damage("the file ends within an IPFIX message");
      if (load_be<std::uint16_t>(source.window().data()) != 10) {
        throw Damage("what follows is no IPFIX message");
      }
      const std::size_t size = load_be<std::uint16_t>(&source.window()[2]);
      if (!source.ensure(size)) throw Damage("the file ends within an IPFIX message");
      reader.read_message(source.window().first(size));
      source.consume(size);
    }
  } catch (const Damage& damage) {
    throw Damage(
        fmt::format("at byte offset {}, {}; get a fresh copy", source.offset(), damage.what()));
  }
}

}  // namespace flowtab
