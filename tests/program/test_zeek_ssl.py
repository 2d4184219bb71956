"""ssl.log, on made-up conversations."""
import contextlib
import datetime
import random
import ssl

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

import dtls_talks
from conversations import (Talk, client_hello, crypto_frame, quic_initial, records, server_hello,
                           sized)
from packets import u16, u32
from zeek_talks import logged, lose, send_badly

COLUMNS = "version cipher curve server_name resumed last_alert next_protocol established"
SUITE = "TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256"


@pytest.fixture
def contexts(flowtab):
    """OpenSSL's client and server."""
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=a")
    day, pem = datetime.datetime(2020, 1, 1), serialization.Encoding.PEM
    certificate = x509.CertificateBuilder(name, name, key.public_key(), 1, day, day).sign(
        key, hashes.SHA256())
    client, server = map(ssl.SSLContext, (ssl.PROTOCOL_TLS_CLIENT, ssl.PROTOCOL_TLS_SERVER))
    client.check_hostname, client.verify_mode = False, ssl.CERT_NONE
    server.load_cert_chain(flowtab.file(certificate.public_bytes(pem) + key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()), "pem"))
    server.set_ciphers("ECDHE-ECDSA-AES128-GCM-SHA256")
    server.set_ecdh_curve("prime256v1")
    for context in (client, server):
        context.set_alpn_protocols(["h2"])
    return client, server


def shake_hands(talk, contexts, session=None):
    pipes = [ssl.MemoryBIO(), ssl.MemoryBIO()]
    ends = [contexts[0].wrap_bio(*pipes[::-1], server_hostname="a.example", session=session),
            contexts[1].wrap_bio(*pipes, server_side=True)]
    for side in [0, 1] * 4:
        with contextlib.suppress(ssl.SSLError):
            ends[side].read()
        data = pipes[side].read()
        send_badly(talk, side, data, random.Random(talk.ports[0]), longest=90)
        pipes[side].write(data)
    return ends[0].session if ends[0].version() else None


def test_handshakes_of_openssl_in_any_segments(flowtab, contexts):
    talks = [Talk(443, 40000 + number).open() for number in range(5)]
    talks[2].send(1, b"220 mail\r\n").send(0, b"STARTTLS\r\n").send(1, b"220 go\r\n")
    shake_hands(talks[1], contexts, shake_hands(talks[0], contexts))
    contexts[1].maximum_version = ssl.TLSVersion.TLSv1_2
    shake_hands(talks[3], contexts, shake_hands(talks[2], contexts))
    contexts[0].minimum_version = ssl.TLSVersion.TLSv1_3
    shake_hands(talks[4], contexts)
    new = "TLSv13", "TLS_AES_256_GCM_SHA384"
    old = "TLSv12", "TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256"
    assert logged(flowtab, "ssl", COLUMNS + " ssl_history", *talks) == [
        [(*new, "secp256r1", "a.example", "F", "-", "-", "T", "CjiICs")],
        [(*new, "secp256r1", "a.example", "T", "-", "-", "T", "CjiICs")],
        [(*old, "secp256r1", "a.example", "F", "-", "h2", "T", "CsxknGIti")],
        [(*old, "-", "a.example", "T", "-", "h2", "T", "CsiI")],
        [("-", "-", "-", "a.example", "F", "protocol_version", "-", "F", "Cl")]]


def test_a_gap_in_a_certificate_is_skipped_and_any_other_ends_that_side(flowtab):
    flight = records(server_hello() + b"\x0b" + sized(3, bytes(300)) + b"\x0e\0\0\0")
    talks = [lose(Talk(443, 40000 + end).open().send(0, records(client_hello()))
                  .send(1, flight[:100]), 1, flight[100:end]).send(1, flight[end:]).send(0)
             for end in (200, len(flight) - 1)]
    assert logged(flowtab, "ssl", "cipher ssl_history", *talks) == [[(SUITE, "Csxn")],
                                                                    [(SUITE, "Csx")]]


@pytest.mark.parametrize("version", [1, 0x6B3343CF])
def test_quic_has_both_hellos_also_after_a_retry(flowtab, version):
    hello = client_hello(b"quic.example")
    reply = b"\2" + sized(3, u16(0x0303) + bytes(33) + u16(0x1301) + b"\0"
                          + dtls_talks.extensions({43: u16(0x0304), 51: u16(29, 1) + b"k"}))
    retry = (b"\xf0" if version == 1 else b"\xc0") + u32(version) + b"\0\5other" + bytes(20)

    def exchange(talk, first_id):
        for side, frame in [(0, crypto_frame(99, hello[99:])), (0, crypto_frame(0, hello[:99])),
                            (1, crypto_frame(0, reply))]:
            talk.datagram(side, quic_initial(frame, 0, version, first_id, b"chosen" * side,
                                             b"server" if side else b"client"))
        return talk

    retried = Talk(4433, 40001).datagram(0, quic_initial(crypto_frame(0, hello), 0, version))
    row = "TLSv13", "TLS_AES_128_GCM_SHA256", "x25519", "quic.example", "F", "-", "-", "F"
    assert logged(flowtab, "ssl", COLUMNS + " ssl_history", exchange(Talk(), b"firstcid"),
                  exchange(retried.datagram(1, retry), b"other")) == [[(*row, "Cs")],
                                                                      [(*row, "CCs")]]


def test_dtls_in_either_direction(flowtab):
    plain = dtls_talks.handshake(Talk())
    for side in (0, 1):
        plain.datagram(side, dtls_talks.record(b"\1", 20) + dtls_talks.record(bytes(40), 22, 1))
    after_ice = dtls_talks.handshake(Talk(443, 40001).datagram(0, dtls_talks.STUN), client=1)
    assert logged(flowtab, "ssl", "version cipher server_name established ssl_history", plain,
                  after_ice) == [[("DTLSv12", SUITE, "Media.Example", "T", "CvCsnIi")],
                                 [("DTLSv12", SUITE, "Media.Example", "F", "^CvCsn")]]
