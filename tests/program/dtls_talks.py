"""Builders of DTLS handshakes."""
from conversations import Talk, sized
from packets import u16, u32

V10, V12, V13 = 0xFEFF, 0xFEFD, 0xFEFC
STUN = u16(1, 0) + u32(0x2112A442) + bytes(range(12))


def extensions(bodies):
    return sized(2, b"".join(u16(kind) + sized(2, body) for kind, body in bodies.items()))


def client_body(version=V12, cookie=b"", offered=(), padding=0):
    bodies = {0: sized(2, b"\0" + sized(2, b"Media.Example")), 10: sized(2, u16(29, 23)),
              11: sized(1, b"\0"), 13: sized(2, u16(0x0804, 0x0403)),
              16: sized(2, sized(1, b"webrtc")), 21: bytes(padding)}
    if offered:
        bodies[43] = sized(1, u16(*offered))
    return (u16(version) + bytes(33) + sized(1, cookie) + sized(2, u16(0xC02F, 0xC02B)) + b"\1\0"
            + extensions(bodies))


def server_body(version=V12, chosen=None):
    return (u16(version) + bytes(33) + u16(0xC02F) + b"\0"
            + (extensions({43: u16(chosen)}) if chosen else b""))


def fragment(kind, body, start=0, end=None, sequence=0):
    return (bytes([kind]) + len(body).to_bytes(3) + u16(sequence) + start.to_bytes(3)
            + sized(3, body[start:end]))


def record(data, kind=22, epoch=0, version=V12):
    return bytes([kind]) + u16(version, epoch) + bytes(6) + sized(2, data)


def indication(side, data):
    """TURN's Send from the client, or its Data from the relay, with an odd attribute first."""
    attributes = b"".join(u16(kind) + sized(2, value) + bytes(-len(value) % 4) for kind, value in (
        (0x8022, b"relay"), (0x12, u16(1, 9) + bytes(4)), (0x13, data)))
    return u16(0x16 + side, len(attributes)) + STUN[4:] + attributes


def channel_data(_side, data):
    return u16(0x4001) + sized(2, data)


def relayed_handshake(talk, relay):
    """After more of ICE's checks than an unknown flow is followed for."""
    body = client_body()
    talk.datagram(0, u16(3) + STUN[2:]).datagram(1, u16(0x103) + STUN[2:])
    for side, data in [*[(0, STUN), (1, STUN)] * 6, (0, record(fragment(1, body, 0, 61))),
                       *[(0, STUN)] * 5, (0, record(fragment(1, body, 61))),
                       (1, record(fragment(2, server_body())))]:
        talk.datagram(side, relay(side, data))
    return talk


def handshake(talk, client=0):
    """With a cookie, and the second hello in two fragments, the last first."""
    second = client_body(cookie=b"cookie")
    return (talk.datagram(client, record(fragment(1, client_body()), version=V10))
            .datagram(1 - client, record(fragment(3, u16(V10) + sized(1, b"cookie")), version=V10))
            .datagram(client, record(fragment(1, second, 50, sequence=1)))
            .datagram(client, record(fragment(1, second, 0, 50, sequence=1)))
            .datagram(1 - client, record(fragment(2, server_body(), sequence=1))
                      + record(fragment(14, b"", sequence=2)))
            .datagram(client, record(bytes(40), 23, 1)))


def dtls_talks():
    body = client_body(offered=(V13, V12))
    return [handshake(Talk()), handshake(Talk().datagram(0, STUN), client=1),
            relayed_handshake(Talk(), indication), relayed_handshake(Talk(), channel_data),
            Talk().datagram(0, record(fragment(1, body, 60) + fragment(1, body, 30, 70)))
            .datagram(0, record(fragment(1, body, 0, 30)))
            .datagram(1, record(fragment(2, server_body(chosen=V13))) + b"\x2e" + bytes(30))]
