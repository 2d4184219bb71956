#pragma once

#include <ctime>

#include "output/format/format.hpp"
#include "output/zeek/columns.hpp"
#include "record/zeek/log.hpp"

namespace flowtab::zeek {

/// Zeek's TSV with its header, or its JSON, which has none.
enum class Syntax : std::uint8_t { tsv, json };

std::shared_ptr<const Framing> make_log_framing(Log log, Syntax syntax);

/// What ends a file that was closed at that time.
std::string closing_line(Syntax syntax, std::time_t time);

void append_line(ByteBuffer& text, const LocatedConn& row, Syntax syntax);
void append_line(ByteBuffer& text, const DnsRow& row, Syntax syntax);
void append_line(ByteBuffer& text, const HttpRow& row, Syntax syntax);
void append_line(ByteBuffer& text, const SslRow& row, Syntax syntax);

}  // namespace flowtab::zeek
