#pragma once

#include <future>

#include "output/sink/sink.hpp"
#include "support/descriptor.hpp"
#include "support/endpoint.hpp"

namespace flowtab {

/// Paced to `records_per_second`, unless that is 0. A record counts as sent unless its datagram is
/// refused: UDP tells no more than that.
std::unique_ptr<Sink> make_udp_sink(Sink::Traits traits, const Endpoint& endpoint,
                                    double records_per_second, Clock& clock = system_clock());

/// A record counts as sent once the collector's host has acknowledged it.
std::unique_ptr<Sink> make_tcp_sink(Sink::Traits traits, const Endpoint& endpoint,
                                    Clock& clock = system_clock());

/// What the two share: a socket that is connected without waiting for the resolver or the peer.
class CollectorSink : public Sink {
 public:
  CollectorSink(Traits traits, Endpoint endpoint, int socket_type, Clock& clock)
      : Sink(std::move(traits), clock), endpoint_(std::move(endpoint)), socket_type_(socket_type) {}

  /// The name is resolved each time, and each stream that fails moves on to its next address.
  Stream open() override;

 protected:
  /// False until the socket is there. Throws Fault.
  bool connect();
  virtual void connected() = 0;
  void disconnect();
  bool is_connected() const { return connected_; }

  int socket() const { return socket_.get(); }
  bool wait_for(short events, Duration most) const { return socket_.wait_for(events, most); }
  void set_option(int level, int option, int value) const;
  int take_error() const;
  /// Bytes that the other end has not acknowledged, or datagrams that have not left.
  std::size_t bytes_in_socket() const;
  Fault fault_of(int code, const std::string& cause = "") const;

 private:
  Endpoint endpoint_;
  int socket_type_;
  std::future<std::vector<SocketAddress>> addresses_;
  unsigned attempts_ = 0;
  Descriptor socket_;
  Time connecting_since_;
  bool connected_ = false;
};

}  // namespace flowtab
