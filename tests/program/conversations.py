"""Builders of whole conversations, and of the payloads that carry names."""
import hashlib
import hmac
from fractions import Fraction

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from captures import EPOCH
from packets import ACK, FIN, SYN, ether, ipv4, ipv6, tcp, u16, u32, udp

ENDS = {4: ("10.0.0.9", "10.0.0.2"), 6: ("2001:db8::9", "2001:db8::2")}


class Talk:
    """Collects (time, frame) between a client and a server. `wrap` makes an IP packet a frame."""

    def __init__(self, port=443, client_port=40000, origins=(1000, 57000), start=0, version=4,
                 wrap=ether):
        self.ports, self.version, self.wrap = (client_port, port), version, wrap
        self.next = list(origins)
        self.time = EPOCH + Fraction(str(start))
        self.packets = []

    def add(self, side, payload, proto, after):
        ends = ENDS[self.version][::-1 if side else 1]
        ip = (ipv4(payload, proto, *ends, ident=len(self.packets) + 1) if self.version == 4
              else ipv6(payload, proto, *ends))
        self.time += Fraction(str(after))
        self.packets.append((self.time, self.wrap(ip)))
        return self

    def send(self, side, data=b"", flags=ACK, after=0.01):
        segment = tcp(*self.ports[::-1 if side else 1], flags, data, self.next[side] % 2**32,
                      self.next[1 - side] % 2**32 if flags & ACK else 0)
        self.next[side] += len(data) + bool(flags & (SYN | FIN))
        return self.add(side, segment, 6, after)

    def datagram(self, side, data, after=0.01):
        return self.add(side, udp(*self.ports[::-1 if side else 1], data), 17, after)

    def repeat(self, number, after=0.01):
        self.time += Fraction(str(after))
        self.packets.append((self.time, self.packets[number][1]))
        return self

    def open(self):
        return self.send(0, flags=SYN).send(1, flags=SYN | ACK).send(0)

    def close(self):
        return self.send(0, flags=FIN | ACK).send(1, flags=FIN | ACK).send(0)


def sized(size, data):
    return len(data).to_bytes(size, "big") + data


# The example of FoxIO's JA4 specification.
CIPHERS = "1301 1302 1303 c02b c02f c02c c030 cca9 cca8 c013 c014 009c 009d 002f 0035"
EXTENSIONS = "001b 0000 0033 0010 4469 0017 002d 000d 0005 0023 0012 002b ff01 000b 000a 0015"
JA4 = "13d1516h2_8daaf6152771_e5627efa2ab1"


def client_hello(name=b"Example.ORG", alpn=b"h2", padding=0):
    bodies = {0: sized(2, b"\0" + sized(2, name)), 16: sized(2, sized(1, alpn)),
              13: sized(2, bytes.fromhex("04030804040105030805050108060601")),
              43: sized(1, u16(0x7A7A, 0x0304, 0x0303)), 10: sized(2, u16(0x2A2A, 29, 23)),
              11: sized(1, b"\0"), 21: bytes(padding), 27: sized(1, u16(2)), 51: u16(0),
              45: sized(1, b"\1"), 5: b"\1" + bytes(4), 0xFF01: b"\0", 0x4469: u16(0)}
    types = [0x0A0A, *(int(word, 16) for word in EXTENSIONS.split())]
    extensions = b"".join(u16(kind) + sized(2, bodies.get(kind, b"")) for kind in types)
    return b"\1" + sized(3, u16(0x0303) + bytes(33) + sized(2, bytes.fromhex("1a1a" + CIPHERS))
                         + b"\1\0" + sized(2, extensions))


def server_hello():
    return b"\2" + sized(3, u16(0x0303) + bytes(33) + u16(0xC02F) + b"\0")


def records(message, size=16384):
    return b"".join(b"\x16\3\1" + sized(2, message[at:at + size])
                    for at in range(0, len(message), size))


def dns(name, ident=7, rcode=None, kind=28):
    labels = b"".join(sized(1, label) for label in name.split(b".")) + b"\0"
    return u16(ident, 0x0100 if rcode is None else 0x8180 | rcode, 1, 0, 0, 0) + labels + u16(kind,
                                                                                              1)


QUIC_SALTS = {1: "38762cf7f55934b34d179ae6a4c80cadccbb7f0a",
              0x6B3343CF: "0dede3def700a6db819381be6e269dcbf9bd2ed9",
              0xFF00001D: "afbfec289993d24c9e9786f19c6111e04390a899",
              0xFF00001B: "c3eef712c72ebb5a11a7d2432bb46365bef9f502"}


def crypto_frame(offset, data):
    return b"\6" + u16(0x4000 | offset, 0x4000 | len(data)) + data


def quic_initial(frames, number=0, version=1, first_id=b"firstcid", shown_id=None,
                 sender=b"client"):
    def expand(secret, label, size):
        return hmac.digest(secret, u16(size) + sized(1, b"tls13 " + label) + b"\0\1",
                           "sha256")[:size]

    two = version == 0x6B3343CF
    secret = expand(hmac.digest(bytes.fromhex(QUIC_SALTS[version]), first_id, hashlib.sha256),
                    sender + b" in", 32)
    key, iv, mask_key = (expand(secret, (b"quicv2 " if two else b"quic ") + label, size)
                         for label, size in ((b"key", 16), (b"iv", 12), (b"hp", 16)))
    frames = frames.ljust(1170, b"\0")
    header = (bytes([0xD0 if two else 0xC0]) + u32(version) + sized(1, shown_id or first_id)
              + b"\0\0" + u16(0x4000 | len(frames) + 17) + bytes([number]))
    sealed = AESGCM(key).encrypt(iv[:-1] + bytes([iv[-1] ^ number]), frames, header)
    mask = Cipher(algorithms.AES(mask_key), modes.ECB()).encryptor().update(sealed[3:19])
    return bytes([header[0] ^ mask[0] & 15]) + header[1:-1] + bytes([number ^ mask[1]]) + sealed


def named_talks(**options):
    """One for each protocol, none on its usual port, each with its expected app and name."""
    def talk(number):
        return Talk(7000 + number, start=number, **options)

    request = b"GET /a HTTP/1.1\r\nuser-agent: curl/8\r\nHOST: Web.Example:8080\r\n\r\n"
    hello = client_hello(b"quic.example", b"h3", 900)
    return [
        ("tls", "example.org", talk(0).open().send(0, records(client_hello()))
         .send(1, records(server_hello()))),
        ("quic", "quic.example", talk(1).datagram(0, quic_initial(crypto_frame(600, hello[600:])))
         .datagram(0, quic_initial(crypto_frame(0, hello[:600]), 1))),
        ("dns", "a.example", talk(2).datagram(0, dns(b"A.example"))
         .datagram(1, dns(b"A.example", rcode=3))),
        ("dns", "b.example", talk(3).open().send(0, sized(2, dns(b"b.example")))),
        ("http", "web.example", talk(4).open().send(0, request)
         .send(1, b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 404 Not Found\r\n\r\n")),
        ("ssh", "", talk(5).open().send(1, b"SSH-2.0-server\r\n").send(0, b"SSH-2.0-client 1\r\n")),
    ]


def named_packets(**options):
    return [packet for *_, talk in named_talks(**options) for packet in talk.packets]
