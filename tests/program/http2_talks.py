"""Builders of HTTP/2 connections in the clear."""
import hpack

from conversations import Talk
from packets import u16, u32

DATA, HEADERS, SETTINGS, PUSH_PROMISE, PING, CONTINUATION = 0, 1, 4, 5, 6, 9
END_HEADERS, PADDED, PRIORITY = 4, 8, 32


def frame(kind, payload=b"", stream=0, flags=0):
    return len(payload).to_bytes(3) + bytes([kind, flags]) + u32(stream) + payload


CLIENT_START = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + frame(SETTINGS)
SERVER_START = frame(SETTINGS, u16(3) + u32(100)) + frame(SETTINGS, flags=1)
REQUEST = [(":method", "PATCH"), (":scheme", "http"), (":path", "/"),
           (":authority", "Api.Example:8080"), ("user-agent", "grpc-go/1.60")]
UPGRADE = (b"GET / HTTP/1.1\r\nHost: first.example\r\nConnection: Upgrade, HTTP2-Settings\r\n"
           b"Upgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n\r\n")
SWITCHING = b"HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: h2c\r\n\r\n"


def head(fields, stream=1, encoder=None, huffman=True, padding=None, priority=False, cuts=()):
    """HEADERS, and a CONTINUATION for each cut."""
    block = (encoder or hpack.Encoder()).encode(fields, huffman=huffman)
    parts = [block[start:end] for start, end in zip([0, *cuts], [*cuts, None])]
    parts[0] = bytes(5 * priority) + parts[0]
    if padding is not None:
        parts[0] = bytes([padding]) + parts[0] + bytes(padding)
    flags = [PRIORITY * priority | PADDED * (padding is not None)] + [0] * len(cuts)
    flags[-1] |= END_HEADERS
    return b"".join(frame(CONTINUATION if number else HEADERS, part, stream, flags[number])
                    for number, part in enumerate(parts))


def busy_answers():
    """Stream 1 gets its 418 last, as an index into what was sent for stream 3."""
    encoder = hpack.Encoder()
    encoder.header_table_size = 65536
    return b"".join([
        head([(":status", "103")], 1, encoder), head([(":status", "418")], 3, encoder),
        head([(":status", "503")], 5, encoder), frame(DATA, bytes(300), 3),
        frame(PUSH_PROMISE, u32(2) + encoder.encode(REQUEST), 1, END_HEADERS),
        head([(":status", "200")], 2, encoder), head([(":status", "418")], 1, encoder)])


def upgraded(talk):
    return (talk.send(0, UPGRADE).send(1, SWITCHING + SERVER_START)
            .send(0, CLIENT_START + head(REQUEST, 3)).send(1, head([(":status", "404")])))


def http2_talks():
    request = head(REQUEST, padding=3, priority=True, cuts=[9])
    return [Talk().open().send(0, CLIENT_START).send(1, SERVER_START).send(0, request)
            .send(1, busy_answers()), upgraded(Talk().open())]
