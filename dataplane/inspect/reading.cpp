// What the Inspector does for a parser.

#include "dataplane/inspect/inspector.hpp"

namespace flowtab::inspect {

Names& Reading::names() {
  claimed_ = true;
  return inspector_.names_for(flow, protocol_);
}

bool Reading::afford(std::int64_t nanoseconds) { return inspector_.afford(protocol_, nanoseconds); }

void Reading::set_server_name(std::string_view raw) {
  auto& name = names().server_name;
  set_text(name, raw, Case::lower);
  if (!name.empty()) inspector_.name_counts_.count(name.view());
}

void Reading::take_hello(const Hello& hello, char transport) {
  Names& found = names();
  if (hello.type == server_hello) {
    found.tls_version = hello.version;
    found.server_chose_version = true;
    if (found.ja4.empty()) set_text(found.alpn, as_text(hello.alpn));
    return;
  }
  const auto size = static_cast<std::int64_t>((2 * hello.ciphers.size()) + hello.extensions.size());
  if (!found.ja4.empty() || !afford(2500 + (4 * size))) return;
  // After CONNECT the name stays the first request's.
  if (!flow.has_request || found.server_name.empty()) set_server_name(as_text(hello.server_name));
  flow.has_request = true;
  take_over();
  if (!found.server_chose_version) found.tls_version = hello.version;
  set_text(found.alpn, as_text(hello.alpn));
  inspector_.fingerprinter_.fingerprint(hello, transport, found);
}

Reassembly* Reading::buffer() { return inspector_.pool_.find(side.buffer); }

Reassembly& Reading::new_buffer() {
  ReassemblyPool& pool = inspector_.pool_;
  pool.give_back(side.buffer);
  side.buffer = pool.take(protocol_);
  pool.expect_name(side.buffer, protocol_);
  return *pool.find(side.buffer);
}

std::span<std::uint8_t> Reading::scratch() { return inspector_.scratch_; }

void Reading::finish_other_side() { inspector_.finish(other_side); }

void Reading::seek_answer() {
  inspector_.pool_.give_back(other_side.buffer);
  other_side = {};
  other_side.start = ack;
  other_side.started = other_side.searching = true;
}

}  // namespace flowtab::inspect
