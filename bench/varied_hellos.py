"""Rewrites a capture so that nothing learnt of one client's hello is of use for the next.

In each ClientHello the first two cipher suites become a digest of the connection's ends, which
changes JA3 and JA4, and the extensions are shuffled, as browsers do, if one segment holds them all.
Each QUIC client gets a connection id of its own, and so keys of its own. No length changes, and
checksums are left stale."""
import functools
import hashlib
import hmac
import itertools
import random
import struct
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

# Those of version 1, version 2, draft 29 and draft 23. A client that offers an unknown version
# uses one of them too.
SALTS = [bytes.fromhex(salt) for salt in ("38762cf7f55934b34d179ae6a4c80cadccbb7f0a",
                                          "0dede3def700a6db819381be6e269dcbf9bd2ed9",
                                          "afbfec289993d24c9e9786f19c6111e04390a899",
                                          "c3eef712c72ebb5a11a7d2432bb46365bef9f502")]
QUIC_CIPHERS_AT = 41  # its hello has no session id (RFC 9001, section 8.4)


def number(data: bytes) -> int:
    return int.from_bytes(data, "big")


def xor(data: bytes, mask: bytes) -> bytes:
    return bytes(one ^ other for one, other in zip(data, mask))


def vary_tls(segment: bytes, mark: bytes) -> bytes:
    ciphers = 46 + number(segment[43:44])
    size = number(segment[ciphers - 2:ciphers])
    if size < 4 or len(segment) < ciphers + 4:
        return segment
    segment = segment[:ciphers] + mark[:4] + segment[ciphers + 4:]
    start = at = ciphers + size + 3 + number(segment[ciphers + size:][:1])
    end, extensions = start + number(segment[start - 2:start]), []
    if end > min(len(segment), 5 + number(segment[3:5])):
        return segment
    while at < end:
        extensions.append(segment[at:min(end, at + 4 + number(segment[at + 2:at + 4]))])
        at += len(extensions[-1])
    random.Random(mark).shuffle(extensions)
    return segment[:start] + b"".join(extensions) + segment[end:]


def varint(data: bytes, at: int) -> tuple[int, int]:
    """Its value, and where it ends (RFC 9000, section 16)."""
    size = 1 << (number(data[at:at + 1]) >> 6)
    return number(data[at:at + size]) & ((1 << 8 * size - 2) - 1), at + size


class InitialKeys:
    """A client's: RFC 9001, section 5."""

    def __init__(self, salt: bytes, first_id: bytes) -> None:
        def expand(secret: bytes, label: bytes, size: int) -> bytes:
            info = bytes([0, size, 6 + len(label)]) + b"tls13 " + label + b"\0\1"
            return hmac.digest(secret, info, "sha256")[:size]

        initial = hmac.digest(salt, first_id, "sha256")
        secret = expand(initial, b"client in", 32)
        prefix = b"quicv2 " if salt == SALTS[1] else b"quic "
        self.cipher = AESGCM(expand(secret, prefix + b"key", 16))
        self.iv = expand(secret, prefix + b"iv", 12)
        self.masker = Cipher(algorithms.AES(expand(secret, prefix + b"hp", 16)),
                             modes.ECB()).encryptor()

    def toggle_mask(self, packet: bytes, number_at: int, size: int | None = None) -> bytes:
        """The header, with its protection put on, or taken off if the number's size is unknown."""
        mask = self.masker.update(packet[number_at + 4:number_at + 20])
        first = packet[0] ^ mask[0] & 15
        end = number_at + (size or (first & 3) + 1)
        return bytes([first]) + packet[1:number_at] + xor(packet[number_at:end], mask[1:])

    def nonce(self, packet_number: bytes) -> bytes:
        return xor(self.iv, packet_number.rjust(12, b"\0"))

    def seal(self, header: bytes, frames: bytes, number_at: int) -> bytes:
        sealed = self.cipher.encrypt(self.nonce(header[number_at:]), frames, header)
        return self.toggle_mask(header + sealed, number_at, len(header) - number_at) + sealed


@functools.lru_cache(maxsize=4096)
def open_initial(packet: bytes, number_at: int, salt: bytes,
                 first_id: bytes) -> tuple[bytes, bytes] | None:
    """Its header and its frames."""
    keys = InitialKeys(salt, first_id)
    header = keys.toggle_mask(packet, number_at)
    try:
        return header, keys.cipher.decrypt(keys.nonce(header[number_at:]), packet[len(header):],
                                           header)
    except InvalidTag:
        return None


def vary_frames(frames: bytes, mark: bytes) -> bytes:
    varied, at = bytearray(frames), 0
    while (at := len(frames) - len(frames[at:].lstrip(b"\0\1"))) < len(frames) and frames[at] == 6:
        offset, at = varint(frames, at + 1)
        size, at = varint(frames, at)
        for place, byte in enumerate(mark[:4], QUIC_CIPHERS_AT - offset):
            if 0 <= place < min(size, len(frames) - at):
                varied[at + place] = byte
        at += size
    return bytes(varied)


def vary_quic(datagram: bytes, mark: bytes, first_ids: dict[bytes, bytes]) -> bytes:
    shown_id = datagram[6:6 + datagram[5]]
    at = 6 + len(shown_id)
    token, at = varint(datagram, at + 1 + number(datagram[at:at + 1]))
    size, number_at = varint(datagram, at + token)
    packet = datagram[:number_at + size]
    if len(packet) < number_at + 20:
        return datagram
    for first_id, salt in itertools.product((first_ids.get(mark, shown_id), shown_id), SALTS):
        if opened := open_initial(packet, number_at, salt, first_id):
            header, frames = opened
            first_ids[mark], new_id = first_id, xor(first_id, mark)
            if shown_id == first_id:
                header = header[:6] + new_id + header[6 + len(new_id):]
            keys = InitialKeys(salt, new_id)
            return keys.seal(header, vary_frames(frames, mark), number_at) + datagram[len(packet):]
    return datagram


def vary_frame(frame: bytes, first_ids: dict[bytes, bytes]) -> bytes:
    if len(frame) < 120 or frame[12:15] != b"\x08\x00\x45":
        return frame
    is_tcp = frame[23] == 6
    start = 34 + 4 * (frame[46] >> 4) if is_tcp else 42
    head = frame[start:start + 6]
    if not (head[:2] == b"\x16\x03" and head[5] == 1 if is_tcp
            else frame[23] == 17 and head[0] >= 0x80 and head[5] <= 20 and len(frame) > 1200):
        return frame
    mark, payload = hashlib.sha256(frame[26:38]).digest(), frame[start:]
    return frame[:start] + (vary_tls(payload, mark) if is_tcp
                            else vary_quic(payload, mark, first_ids))


def write_varied_hellos(source: Path, target: Path) -> None:
    """Only those in untagged IPv4 are changed."""
    first_ids: dict[bytes, bytes] = {}
    with source.open("rb") as old, target.open("wb") as new:
        header = old.read(24)
        if header[:4] not in (b"\xd4\xc3\xb2\xa1", b"\x4d\x3c\xb2\xa1") or header[20] != 1:
            raise SystemExit(f"{source} must be a little-endian pcap of Ethernet; "
                             "editcap -F pcap converts other formats")
        new.write(header)
        while record := old.read(16):
            new.write(record + vary_frame(old.read(struct.unpack_from("<I", record, 8)[0]),
                                          first_ids))
