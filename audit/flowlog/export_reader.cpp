#include "audit/flowlog/export_reader.hpp"

#include <fmt/core.h>

#include "support/clock.hpp"

namespace flowtab {
namespace {

/// A capture starts in mid-stream, so data waits for its template, up to this much.
constexpr std::size_t most_early_bytes = 1 << 28;
constexpr std::string_view sets_without_template =
    "sets of records with no template; exporters repeat theirs, so record for longer";

[[noreturn]] void refuse_overrun() {
  throw Damage("an IPFIX set or record is longer than what holds it");
}

Bytes take_bytes(Bytes& from, std::size_t count) {
  if (count > from.size()) refuse_overrun();
  const Bytes taken = from.first(count);
  from = from.subspan(count);
  return taken;
}

std::uint16_t take_u16(Bytes& from) {
  return static_cast<std::uint16_t>(number_in(take_bytes(from, 2)));
}

}  // namespace

std::size_t export_header_size(unsigned version) {
  if (version == 5) return 24;
  if (version == 9) return 20;
  return version == 10 ? 16 : 0;
}

void ExportReader::read_message(Bytes message) {
  Bytes start = message;
  const unsigned version = take_u16(start);
  if (export_header_size(version) == 0) throw Damage("what follows is no IPFIX message");
  const Bytes header = take_bytes(message, export_header_size(version));
  if (version == 5) return read_version5(header, message);

  const bool ipfix = version == 10;
  ExportTimes times{number_in(header.subspan(ipfix ? 4 : 8, 4)) * ns_per_second};
  if (!ipfix) times.uptime = load_be<std::uint32_t>(&header[4]);
  Domain& domain = domains_[{version, number_in(header.last(4))}];
  while (message.size() >= 4) {
    const std::uint16_t id = take_u16(message);
    const std::size_t length = take_u16(message);
    if (!ipfix && id == 0 && length == 0) return;  // padding
    if (length < 4) refuse_overrun();
    const bool cut = length - 4 > message.size();
    read_set(domain, id, take_bytes(message, std::min(length - 4, message.size())), times);
    if (cut) refuse_overrun();
  }
}

// Its fixed record, as a template. Element 0 is padding, or of no use here.
void ExportReader::read_version5(Bytes header, Bytes records) {
  static const Template layout{{{8, 4},
                                {12, 4},
                                {0, 8},
                                {2, 4},
                                {1, 4},
                                {22, 4},
                                {21, 4},
                                {7, 2},
                                {11, 2},
                                {0, 2},
                                {4, 1},
                                {0, 9}},
                               48};
  log_.note_sampling(load_be<std::uint16_t>(&header[22]) & 0x3fffU);
  const ExportTimes times{(number_in(header.subspan(8, 4)) * ns_per_second) +
                              (number_in(header.subspan(12, 4)) % ns_per_second),
                          load_be<std::uint32_t>(&header[4])};
  Domain none;
  read_records(none, layout, records, times);
}

void ExportReader::read_set(Domain& domain, std::uint16_t id, Bytes set, const ExportTimes& times) {
  const bool ipfix = !times.uptime;
  const unsigned templates_id = ipfix ? 2 : 0;
  if (id == templates_id || id == templates_id + 1) {
    // What is left after the last one is padding.
    while (set.size() >= 4 && load_be<std::uint16_t>(set.data()) != 0) {
      read_template(domain, set, id != templates_id, ipfix);
    }
  }
  if (id < 256) return;
  if (const auto found = domain.templates.find(id); found != domain.templates.end()) {
    read_records(domain, found->second, set, times);
  } else if (early_bytes_ < most_early_bytes) {
    early_bytes_ += set.size() + sizeof(EarlySet);
    domain.early[id].push_back({{set.begin(), set.end()}, times});
  } else {
    log_.skip(sets_without_template);
  }
}

void ExportReader::read_template(Domain& domain, Bytes& set, bool options, bool ipfix) {
  const std::uint16_t id = take_u16(set);
  unsigned count = take_u16(set);
  unsigned scopes = 0;
  if (options && !ipfix) {  // it gives the bytes of both lists, and numbers its scopes apart
    scopes = count / 4;
    count = scopes + (take_u16(set) / 4U);
  } else if (options && count != 0) {
    take_u16(set);
  }
  Template layout{.fields = {}, .options = options};
  for (unsigned i = 0; i < count; ++i) {
    TemplateField field{take_u16(set), take_u16(set)};
    if (i < scopes) field.id = 0;
    if (ipfix && field.id >= 0x8000) {
      field.enterprise = load_be<std::uint32_t>(take_bytes(set, 4).data());
      field.id &= 0x7fff;
    }
    layout.least_bytes += field.length == TemplateField::any_length ? 1 : field.length;
    if (field.length != 0) layout.fields.push_back(field);
  }
  domain.templates.erase(id);
  if (layout.fields.empty()) return;  // it is withdrawn
  const Template& kept = domain.templates[id] = std::move(layout);
  const auto early = domain.early.extract(id);
  if (early.empty()) return;
  for (const EarlySet& each : early.mapped()) {
    early_bytes_ -= each.bytes.size() + sizeof(EarlySet);
    read_records(domain, kept, each.bytes, each.times);
  }
}

void ExportReader::read_records(Domain& domain, const Template& layout, Bytes set,
                                ExportTimes times) {
  times.booted = domain.booted;
  while (set.size() >= layout.least_bytes) {
    ExportRecord record(times);
    for (const TemplateField& field : layout.fields) {
      std::size_t length = field.length;
      if (field.length == TemplateField::any_length) {
        length = take_bytes(set, 1)[0];
        if (length == 255) length = take_u16(set);
      }
      record.take(field, take_bytes(set, length));
    }
    log_.note_sampling(record.sampling());
    if (layout.options) {
      domain.booted = times.booted = record.booted();
    } else {
      record.deliver(log_, domain.egress_is_reply);
    }
  }
}

void ExportReader::finish() {
  for (auto& [key, domain] : domains_) {
    for (const auto& [id, sets] : std::exchange(domain.early, {})) {
      for (std::size_t i = 0; i < sets.size(); ++i) log_.skip(sets_without_template);
    }
  }
}

// IPFIX messages one after another, as RFC 5655 has them in a file.
void read_ipfix_log(ByteSource& source, FlowLog& log) {
  ExportReader reader(log);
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
    reader.finish();
    throw Damage(
        fmt::format("at byte offset {}, {}; get a fresh copy", source.offset(), damage.what()));
  }
  reader.finish();
}

}  // namespace flowtab
