"""Conversations for dns.log, http.log and ssl.log, and ways to deliver them badly."""
from captures import pcap
from conversations import sized
from lookups import labels, record
from packets import address, u16, u32
from zeek_logs import rows_of

# Each with the text that Zeek gives it, if any.
RECORDS = [
    (record(1, address("192.0.2.1"), None), "192.0.2.1"),
    (record(28, address("2001:db8::1"), None), "2001:db8::1"),
    (record(5, b"\3WWW" + labels(None), None), "www.a.example"),
    (record(2, labels(b"ns.example"), None), "ns.example"),
    (record(15, u16(10) + labels(b"mx.example"), None), "mx.example"),
    (record(33, u16(1, 2, 3) + labels(b"srv.example"), None), "srv.example"),
    (record(6, labels(b"soa.example") + labels(b"admin") + bytes(20), None), "soa.example"),
    (record(16, sized(1, b"v=1") + sized(1, b"Two"), None), "TXT 3 v=1 TXT 3 Two"),
    (record(35, u16(1, 2) + b"\1S\3SIP\0" + labels(b"b.example"), None),
     "NAPTR 1 2 S SIP b.example"),
    (record(46, u16(48) + bytes(16) + b"\0sig", None), "RRSIG 48 <Root>"),
    (record(47, labels(b"b.example") + b"\0\1\1", None), "NSEC a.example b.example"),
    (record(48, u16(256) + b"\3\15key", None), "DNSKEY 13"),
    (record(43, u16(9) + b"\15\2digest", None), "DS 13 2"),
    (record(44, b"\1\1\xab\x01", None), "SSHFP: ab01"),
    (record(65, u16(1) + b"\0", None), None),
    (record(999, u32(0), None), "<unknown type=999>"),
]

# The streams of a client and a server, and each row's method, uri, status_code, info_code,
# request_body_len and response_body_len. The bodies look like messages.
REQUESTS = (b"GET /a%20b HTTP/1.1\r\n\r\n"
            b"POST /length HTTP/1.1\r\nContent-Length: 18\r\n\r\nGET / HTTP/1.1\r\n\r\n\r\n"
            b"PUT /chunks HTTP/1.1\r\ntransfer-encoding: Chunked\r\n\r\n2;x\r\nab\r\n0\r\n\r\n"
            b"HEAD /head HTTP/1.1\n\nGET /same HTTP/1.1\r\n\r\nGET /zip HTTP/1.1\r\n\r\n"
            b"GET /rest HTTP/1.0\r\n\r\n")
RESPONSES = (b"HTTP/1.1 200 OK\r\nContent-Length: 19\r\n\r\nHTTP/1.1 500 No\r\n\r\n"
             b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 204 No Content\r\n\r\n"
             b"HTTP/1.1 201 Created\r\nTransfer-Encoding: chunked\r\n\r\n"
             b"A\r\n0123456789\r\n3\r\n0\r\n\r\n0\r\nTrailer: x\r\n\r\n"
             b"HTTP/1.1 200 OK\r\nContent-Length: 900\r\n\r\n"
             b"HTTP/1.1 304 Not Modified\r\nContent-Length: 900\r\n\r\n"
             b"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nContent-Length: 3\r\n\r\nabc"
             b"HTTP/1.0 404 Not Found\r\n\r\nHTTP/1.1 500 No\r\n\r\n")
EXCHANGES = [("GET", "/a b", "200", "-", "0", "19"), ("POST", "/length", "204", "100", "18", "0"),
             ("PUT", "/chunks", "201", "-", "2", "13"), ("HEAD", "/head", "200", "-", "0", "0"),
             ("GET", "/same", "304", "-", "0", "0"), ("GET", "/zip", "200", "-", "0", "-"),
             ("GET", "/rest", "404", "-", "0", "19")]


def send_badly(talk, side, data, random, longest=40):
    """In segments of any size, some repeated, and in runs of six in any order."""
    first = len(talk.packets)
    while data:
        size = random.randint(1, longest)
        talk.send(side, data[:size])
        if random.random() < 0.2:
            talk.repeat(-1)
        data = data[size:]
    for start in range(first, len(talk.packets), 6):
        times, frames = zip(*talk.packets[start:start + 6])
        talk.packets[start:start + 6] = zip(times, random.sample(frames, len(frames)))
    return talk


def lose(talk, side, data):
    talk.send(side, data).packets.pop()
    return talk


def logged(flowtab, log, columns, *talks):
    """For each talk, these columns of its rows. Each talk needs a client's port of its own."""
    folder = flowtab.path("logs")
    flowtab.run("replay", pcap(sorted((packet for talk in talks for packet in talk.packets),
                                      key=lambda packet: packet[0])), "--zeek", folder)
    rows = rows_of(folder / f"{log}.log")
    assert {row["uid"] for row in rows} <= {row["uid"] for row in rows_of(folder / "conn.log")}
    return [[tuple(row[column] for column in columns.split()) for row in rows
             if row["id.orig_p"] == str(talk.ports[0])] for talk in talks]
