"""Collectors on loopback: Debian's nfcapd, and plain sockets that keep what arrives."""
import json
import pathlib
import socket
import struct
import subprocess
import threading

from harness import PATIENCE, free_port, tool, wait_for


class Nfcapd:
    def __init__(self, flowtab, host="127.0.0.1"):
        self.port, self.folder = free_port(), flowtab.path("nf")
        self.folder.mkdir()
        self.url = f"udp://{f'[{host}]' if ':' in host else host}:{self.port}"
        self.table = pathlib.Path("/proc/net/udp6" if ":" in host else "/proc/net/udp")
        self.process = flowtab.start("nfcapd", "-w", self.folder, "-p", self.port, "-b", host,
                                     "-6" if ":" in host else "-4", "-B", 4_000_000,
                                     stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        wait_for(self.queues)

    def queues(self):
        lines = map(str.split, self.table.read_text().splitlines())
        return [words[4] for words in lines if words[1].endswith(f":{self.port:04X}")]

    def stop(self):
        """The flows, once it has read every datagram."""
        wait_for(lambda: self.queues() == ["00000000:00000000"])
        # A signal that comes while it is busy is seen only after the next one.
        wait_for(lambda: self.process.terminate() or self.process.poll() is not None)
        self.log = self.process.communicate(timeout=PATIENCE)[0]
        return json.loads(tool("nfdump", "-R", self.folder, "-o", "json", env={"TZ": "UTC"}))


def messages(stream):
    """(sequence number, domain, template count, data records) of each IPFIX message."""
    sizes = {}
    while len(stream) >= 16 and len(stream) >= (length := int.from_bytes(stream[2:4], "big")):
        body, templates, records = stream[16:length], 0, 0
        while body:
            set_id, set_length = struct.unpack_from(">HH", body)
            rest, body = body[4:set_length], body[set_length:]
            if set_id >= 256:
                records += len(rest) // sizes[set_id]
            while set_id == 2 and rest:
                template, fields = struct.unpack_from(">HH", rest)
                rest, sizes[template], templates = rest[4:], 0, templates + 1
                for _ in range(fields):
                    element, size = struct.unpack_from(">HH", rest)
                    rest = rest[8 if element & 0x8000 else 4:]
                    sizes[template] += size
        yield (*struct.unpack_from(">II", stream, 8), templates, records)
        stream = stream[length:]


class Sink:
    """Takes one TCP connection, or UDP datagrams."""

    def __init__(self, scheme, port=None, reading=True):
        self.port = port or free_port()
        self.url = f"{scheme}://127.0.0.1:{self.port}"
        kind = socket.SOCK_DGRAM if scheme == "udp" else socket.SOCK_STREAM
        self.socket = socket.socket(type=kind)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20 if reading else 4096)
        self.socket.bind(("127.0.0.1", self.port))
        self.socket.settimeout(0.05)
        if scheme == "tcp":
            self.socket.listen()
        self.chunks, self.stopping = [], False
        self.thread = threading.Thread(target=self.read, args=[scheme], daemon=True)
        if reading:
            self.thread.start()

    def until_stopped(self, call):
        while True:
            try:
                return call()
            except TimeoutError:
                if self.stopping:
                    return None

    def read(self, scheme):
        link = self.socket if scheme == "udp" else self.until_stopped(self.socket.accept)[0]
        with link:
            link.settimeout(0.05)
            while chunk := self.until_stopped(lambda: link.recv(1 << 20)):
                self.chunks.append(chunk)

    def records(self):
        return sum(message[3] for message in messages(b"".join(self.chunks)))

    def stop(self):
        self.stopping = True
        if self.thread.ident:
            self.thread.join()
        self.socket.close()
        return b"".join(self.chunks)
