"""Collectors on loopback: Debian's nfcapd, and plain sockets that keep what arrives."""
import json
import pathlib
import signal
import socket
import struct
import subprocess
import threading

from harness import PATIENCE, free_port, rows_of, tool, wait_for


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


class Nfacctd:
    def __init__(self, flowtab, aggregate="proto,in_iface,sampling_rate"):
        self.port, self.output = free_port(), flowtab.path("csv")
        self.url = f"udp://127.0.0.1:{self.port}"
        self.log = flowtab.path("log")
        config = (f"nfacctd_ip: 127.0.0.1\nnfacctd_port: {self.port}\nplugins: print\n"
                  f"print_output: csv\nprint_output_file: {self.output}\nprint_refresh_time: 1\n"
                  "print_output_file_append: true\nnfacctd_time_new: true\n"
                  "nfacctd_disable_checks: false\nnfacctd_pipe_size: 4000000\n"
                  f"aggregate: {aggregate}\nlogfile: {self.log}\n")
        self.process = flowtab.start("/usr/sbin/nfacctd", "-f",
                                     flowtab.file(config.encode(), "conf"),
                                     stderr=subprocess.DEVNULL)
        # Its plugin misses what comes before it has gone round once.
        wait_for(lambda: self.log.exists() and "Purging cache - END" in self.log.read_text())

    def rows(self):
        return rows_of(self.output.read_text()) if self.output.exists() else []

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.process.wait(PATIENCE)


def read_templates(data, templates):
    """Returns how many. An element of an enterprise is named (enterprise, number)."""
    count = 0
    while data:
        template, fields = struct.unpack_from(">HH", data)
        data, templates[template], count = data[4:], [], count + 1
        for _ in range(fields):
            element, size = struct.unpack_from(">HH", data)
            name = (int.from_bytes(data[4:8], "big"),
                    element & 0x7FFF) if element >> 15 else element
            templates[template].append((name, size))
            data = data[8 if element >> 15 else 4:]
    return count


def read_records(data, template):
    """Fixed fields are numbers, and those of variable length are bytes."""
    at = 0
    while at < len(data):
        record = {}
        for name, size in template:
            start, end = (at + 1, at + 1 + data[at]) if size == 0xFFFF else (at, at + size)
            record[name] = data[start:end] if size == 0xFFFF else int.from_bytes(data[start:end],
                                                                                 "big")
            at = end
        yield record


def parsed(stream):
    templates = {}
    while len(stream) >= 16 and len(stream) >= (length := int.from_bytes(stream[2:4], "big")):
        body, template_count, records = stream[16:length], 0, []
        while body:
            set_id, set_length = struct.unpack_from(">HH", body)
            data, body = body[4:set_length], body[set_length:]
            if set_id == 2:
                template_count += read_templates(data, templates)
            else:
                records += read_records(data, templates[set_id])
        yield (*struct.unpack_from(">II", stream, 8), template_count, records)
        stream = stream[length:]


def messages(stream):
    """(sequence number, domain, template count, data records) of each IPFIX message."""
    return ((*head, len(records)) for *head, records in parsed(stream))


def decoded(stream):
    """The data records, as {element: value}."""
    return [record for *_, records in parsed(stream) for record in records]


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

    def flows(self):
        """With each sum counted as the records in it."""
        return sum(record.get(3, 1) for record in decoded(b"".join(self.chunks)))

    def stop(self):
        self.stopping = True
        if self.thread.ident:
            self.thread.join()
        self.socket.close()
        return b"".join(self.chunks)
