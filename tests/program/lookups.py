"""Builders of DNS responses, and of the packets of lookups and the connections after them."""
from conversations import sized
from packets import ACK, SYN, address, ether, ipv4, ipv6, tcp, u16, u32, udp

CLIENT, SERVER = "10.0.0.9", "192.0.2.1"


def labels(name):
    """None is a pointer to the question."""
    return u16(0xC00C) if name is None else b"".join(
        sized(1, label) for label in name.split(b".")) + b"\0"


def record(kind, data, owner):
    return labels(owner) + u16(kind, 1) + u32(5) + sized(2, data)


def host(text, owner=None):
    return record(28 if ":" in text else 1, address(text), owner)


def alias(target, owner=None):
    return record(5, labels(target), owner)


def service(four, six):
    return record(65, u16(1) + b"\0" + u16(1) + sized(2, b"\2h2") + u16(4) + sized(2, address(four))
                  + u16(6) + sized(2, address(six)), None)


def response(name, *answers, flags=0x8180, additional=()):
    return (u16(7, flags, 1, len(answers), 0, len(additional)) + labels(name) + u16(1, 1)
            + b"".join([*answers, *additional]))


def ip(payload, proto, src, dst):
    return (ipv6 if ":" in src else ipv4)(payload, proto, src, dst)


def answer(message, client=CLIENT, over_tcp=False, wrap=ether):
    resolver = "2001:db8::53" if ":" in client else "10.0.0.53"
    return wrap(ip(tcp(53, 5000, ACK, message), 6, resolver, client) if over_tcp
                else ip(udp(53, 5000, message), 17, resolver, client))


def connection(server=SERVER, client=CLIENT, port=40000, service_port=7000, wrap=ether):
    return [wrap(ip(tcp(port, service_port, SYN), 6, client, server)),
            wrap(ip(tcp(service_port, port, SYN | ACK), 6, server, client))]
