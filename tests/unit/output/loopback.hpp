#pragma once

#include <gtest/gtest.h>
#include <netinet/in.h>

#include "output/format/ipfix/ipfix.hpp"
#include "support/descriptor.hpp"
#include "support/endpoint.hpp"
#include "tests/unit/output/fakes.hpp"

namespace flowtab {

struct Listener {
  explicit Listener(int type, std::uint16_t port = 0)
      : socket(::socket(AF_INET, type | SOCK_NONBLOCK, 0)) {
    sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}};
    socklen_t size = sizeof address;
    EXPECT_EQ(bind(socket.get(), reinterpret_cast<sockaddr*>(&address), size), 0);
    getsockname(socket.get(), reinterpret_cast<sockaddr*>(&address), &size);
    listen(socket.get(), 4);
    endpoint = {"127.0.0.1", ntohs(address.sin_port)};
  }

  Descriptor socket;
  Endpoint endpoint;
};

struct CollectorRig {
  void add(std::uint64_t count) {
    Messages messages;
    format->encode(test::make_records(count), sink->traits().message_bytes, messages);
    sender.add(std::move(messages.front()));
  }

  // The fake clock stands still meanwhile.
  template <class Done>
  bool send_until(Done done) {
    for (const Time end = SteadyClock::now() + std::chrono::minutes(1); !done();
         std::this_thread::yield()) {
      sender.send(false);
      if (SteadyClock::now() > end) return false;
    }
    return true;
  }

  test::FakeClock& clock;
  std::unique_ptr<Sink> sink;
  std::shared_ptr<const Format> format = ipfix::make_format({});
  Sender sender{*format, *sink, clock};
};

}  // namespace flowtab
