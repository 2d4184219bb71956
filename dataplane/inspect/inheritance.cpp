// The Inspector's part for names that belong to a connection, and so to more than one record.

#include "dataplane/inspect/inspector.hpp"

namespace flowtab {
namespace {

bool was_parsed(const Names& names) {
  return inspect::protocol_by_number(names.protocol).has_parser();
}

bool is_stream(const Names& names) {
  return inspect::protocol_by_number(names.protocol).read_stream != nullptr;
}

// Fills what `own` lacks of its connection. A method, status, question type, response code or
// User-Agent belongs to one request, and never passes.
void complete(Names& own, const Names& connection) {
  const bool has_hello = !connection.ja4.empty();
  const bool asks = !own.server_name.empty() || !own.ja4.empty() || !own.http_method.empty();
  // One stream may hold two protocols, as behind CONNECT. Datagrams of another are a new
  // connection.
  if (own.protocol == 0 || (was_parsed(connection) && !was_parsed(own)) ||
      (!asks && is_stream(own) && is_stream(connection))) {
    own.protocol = connection.protocol;
  }
  if (own.protocol != connection.protocol) return;
  if (!asks) {
    own.server_name = connection.server_name;
    own.ja3 = connection.ja3;
    own.ja4 = connection.ja4;
    if (has_hello || own.alpn.empty()) own.alpn = connection.alpn;
  }
  const bool same_hello = own.ja4.view() == connection.ja4.view();
  if (same_hello && !own.server_chose_version && connection.tls_version != 0) {
    own.tls_version = connection.tls_version;
    own.server_chose_version = connection.server_chose_version;
  }
  if (own.software.empty() && !connection.software.empty() && connection.http_method.empty() &&
      !asks) {
    own.software = connection.software;
  }
}

}  // namespace

bool Inspector::read_names(const Conversation& flow, Names& names) {
  if (flow.protocol == 0) return false;
  if (flow.names != 0) {
    store_.get(flow.names, names);
  } else {
    names.clear();
  }
  if (flow.inherited != 0) {
    store_.get(flow.inherited, inherited_);
    complete(names, inherited_);
  }
  names.app = protocols_[names.protocol - 1U].app;
  return true;
}

NameStore::Handle Inspector::bequeath(const Conversation& flow) {
  if (flow.names == 0 || flow.inherited == 0) return store_.share(flow.names | flow.inherited);
  read_names(flow, in_hand_);
  return store_.put(in_hand_);
}

void Inspector::inherit(Conversation& flow, NameStore::Handle names, bool is_datagram) {
  flow.inherited = names;
  flow.protocol = store_.protocol_of(names);
  for (Side& side : flow.sides) side.searching = !is_datagram;
}

void Inspector::next_record(Conversation& flow, bool is_datagram) {
  flow.answers_request = false;
  if (flow.protocol == 0) return;
  const NameStore::Handle names = bequeath(flow);
  store_.release(std::exchange(flow.names, 0));
  store_.release(std::exchange(flow.inherited, names));
  flow.has_request = flow.has_response = false;
  if (!protocols_[store_.protocol_of(names) - 1U].has_requests) return;
  for (Side& side : flow.sides) pool_.give_back(side.buffer);
  flow.sides = {};
  inherit(flow, names, is_datagram);
}

void Inspector::share(const Conversation& from, Conversation& to, bool answers) {
  if (from.protocol == 0) return;
  NameStore::Handle names = bequeath(from);
  if (to.inherited != 0) {
    store_.get(names, in_hand_);
    store_.release(names);
    store_.get(to.inherited, inherited_);
    // The first request that the record answered names it, whatever the client asks later.
    if (to.answers_request && in_hand_.server_name.view() != inherited_.server_name.view()) return;
    complete(in_hand_, inherited_);
    names = store_.put(in_hand_);
  }
  store_.release(std::exchange(to.inherited, names));
  if (to.names == 0) to.protocol = store_.protocol_of(names);
  to.answers_request = to.answers_request || (answers && from.has_request);
}

}  // namespace flowtab
