"""`--geoip` and `--anonymize`."""
import base64
import ipaddress
import json
import os
import random

import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from browser import report_data
from captures import pcap, spaced
from collectors import Nfcapd
from conversations import Talk
from harness import Probe, free_port, http, pick, port_for, tool, wait_for
from packets import MACS, SYN, address, ether, ipv4, ipv6, tcp, udp

KEY = "32-char-str-for-AES-key-and-pad."

WRITE_DATABASE = r"""
use MaxMind::DB::Writer::Tree; use JSON::PP;
my $tree = MaxMind::DB::Writer::Tree->new(
    ip_version => 6, record_size => 24, database_type => 'Test', description => {en => 'Test'},
    remove_reserved_networks => 0, map_key_type_callback => sub {
        {country => 'map', autonomous_system_number => 'uint32'}->{$_[0]} // 'utf8_string'});
my $networks = decode_json($ARGV[1]);
$tree->insert_network($_, $networks->{$_}) for keys %$networks;
open my $file, '>:raw', $ARGV[0]; $tree->write_tree($file);
"""


def databases(flowtab):
    options = []
    for networks in ({"10.0.0.0/31": {"country": {"iso_code": "CZ"}},
                      "2001:db8::/32": {"country_code": "NZ", "asn": "AS64500"}},
                     {"10.0.0.2/32": {"autonomous_system_number": 4200000000}}):
        options += ["--geoip", flowtab.path("mmdb")]
        tool("perl", "-e", WRITE_DATABASE, options[-1], json.dumps(networks))
    return options


def test_countries_and_networks_reach_records_collectors_and_the_page(flowtab):
    capture = flowtab.file(pcap(spaced([ether(ipv4(tcp())), ether(ipv6(tcp()))])))
    collector, options = Nfcapd(flowtab), databases(flowtab)
    rows = flowtab.flows(capture, *options, "--ipfix", collector.url, "--html", "a.html",
                         "--anonymize", KEY.encode())
    assert pick(rows, "src_country", "dst_country", "src_asn", "dst_asn") == [
        ("CZ", "", "", 4200000000), ("NZ", "NZ", 64500, 64500)]
    assert sorted(flow["dst_as"] for flow in collector.stop()) == [64500, 4200000000]
    assert all(f">{text}<" in (flowtab.folder / "a.html").read_text() for text in ("CZ", "64500"))
    assert "no MaxMind database" in flowtab.refuses(1, "replay", capture, "--geoip", b"text" * 99)
    assert "--geoip" in flowtab.refuses(2, "replay", capture, "--fields", "src_asn")


@pytest.mark.threaded
def test_a_database_may_be_overwritten_under_a_probe(flowtab):
    options = databases(flowtab)
    probe = Probe(flowtab, *port_for(flowtab.file(pcap(spaced([ether(ipv6(tcp()))])))), *options)
    probe.wait_for_packets(1)
    options[1].write_bytes(b"")
    probe.stop()
    assert pick(probe.rows(), "src_country") == [("NZ",)]


def random_flows(flowtab):
    dice = random.Random(1)
    return flowtab.file(pcap(spaced(
        ether(build(udp(port), 17, *((1 << bits - 3) + dice.getrandbits(dice.randint(1, bits - 4))
                                     for _ in range(2))))
        for port in range(100) for build, bits in ((ipv4, 32), (ipv6, 128)))))


@pytest.mark.parametrize("key", [KEY, "0x" + bytes(range(100, 132)).hex()])
def test_ipv4_addresses_equal_those_of_nfanon(flowtab, key):
    capture, collector = random_flows(flowtab), Nfcapd(flowtab)
    flowtab.run("replay", capture, "--ipfix", collector.url)
    collector.stop()
    tool("nfanon", "-K", key, "-r", *collector.folder.glob("nfcapd.2*"), "-w",
         flowtab.folder / "nf")
    theirs = json.loads(tool("nfdump", "-r", flowtab.folder / "nf", "-ojson", "ipv4"))
    ours = pick(flowtab.flows(capture, "--anonymize", f"{key}\r\n".encode()), "src_ip", "dst_ip")
    assert sorted(ours[::2]) == sorted((flow["src4_addr"], flow["dst4_addr"]) for flow in theirs)


def crypto_pan(text):
    """The paper's construction, since nfanon's own for IPv6 keeps no prefixes."""
    cipher = Cipher(algorithms.AES(KEY[:16].encode()), modes.ECB()).encryptor()
    pad, original = int.from_bytes(cipher.update(KEY[16:].encode())), ipaddress.ip_address(text)
    bits, flips = original.max_prefixlen, 0
    for known in range(bits):
        rest = (1 << 128 - known) - 1
        block = (int(original) << 128 - bits) & ~rest | pad & rest
        flips = flips << 1 | cipher.update(block.to_bytes(16))[0] >> 7
    return str(type(original)(int(original) ^ flips))


def test_both_versions_follow_the_papers_construction(flowtab):
    capture = random_flows(flowtab)
    assert pick(flowtab.flows(capture, "--anonymize", KEY.encode()), "src_ip") == [
        (crypto_pan(text),) for text, in pick(flowtab.flows(capture), "src_ip")]


def test_prefixes_are_kept_exactly_in_both_versions(flowtab):
    def shared_bits(*options):
        return [(int(ipaddress.ip_address(one)) ^ int(ipaddress.ip_address(other))).bit_length()
                for one, other in pick(flowtab.flows(capture, *options), "src_ip", "dst_ip")]

    capture = random_flows(flowtab)
    assert shared_bits("--anonymize", KEY.encode()) == shared_bits()
    assert "64 hex" in flowtab.refuses(2, "replay", capture, "--anonymize", b"short")


@pytest.mark.parametrize("ending", [b"\r\n", b"\n", b"\r"])
def test_the_end_of_a_line_is_no_part_of_a_key(flowtab, ending):
    assert "holds no key" in flowtab.refuses(2, "replay", pcap([]), "--anonymize",
                                             KEY[:31].encode() + ending)


ORIGINALS = ["10.0.0.9", "10.0.0.2", "192.0.2.77", "2001:db8::1", "2001:db8::2"]
NAMES = ["192.0.2.77", "[2001:db8::1]", "77.2.0.192.in-addr.arpa", "ip-192-0-2-77.example",
         "c000024d.example", "3221226061", "2001-db8--1.example", "77.2.0.192.list.example"]


def telling_capture(flowtab):
    packets = spaced([ether(ipv6(tcp(9, port, SYN))) for port in range(3000)], 0.0001)
    for port, name in enumerate(NAMES):
        request = f"GET / HTTP/1.1\r\nHost: {name}\r\nUser-Agent: a(2001:db8::2;192.0.2.77)\r\n\r\n"
        packets += Talk(client_port=port + 2000).open().send(0, request.encode()).packets
    return flowtab.file(pcap(packets))


def assert_hidden(output):
    spellings = [*ORIGINALS, *(name.strip("[]") for name in NAMES), "192-0-2-77", "77.2.0.192",
                 MACS[:6].hex(":"), MACS[6:].hex(":")]
    for secret in [*map(str.encode, spellings), *map(address, ORIGINALS), MACS[:6], MACS[6:]]:
        assert secret not in output


def test_no_output_of_replay_or_the_audit_has_an_original_address(flowtab):
    capture = telling_capture(flowtab)
    options = ("--with", "names,link", "--ipfix", "file:out.ipfix", "--html", "out.html", "--json",
               "out.json", "--alerts", "out.alerts", "--flows", "out.csv")

    def outputs(*hiding):
        runs = [flowtab.run("replay", capture, *options, *hiding),
                flowtab.run("audit", capture, "--trials", 1, "--html", "out.audit", *hiding)]
        return [(done.stdout + done.stderr).encode() for done in runs] + [
            path.read_bytes() for path in flowtab.folder.glob("out.*")] + [
            report_data(flowtab.folder / "out.html")]

    for output in outputs():  # so the search can find them
        with pytest.raises(AssertionError):
            assert_hidden(output)
    hidden = outputs("--anonymize", KEY.encode())
    assert len(hidden) == 9
    for output in hidden:
        assert_hidden(output)
    ids = [{base64.b64decode(row["community_id"][2:]) for row in
            flowtab.flows(capture, "--fields", "community_id", *hiding)}
           for hiding in ([], ["--anonymize", os.urandom(32).hex().encode()])]
    assert len(ids[0]) == len(ids[1]) and not ids[0] & ids[1]


@pytest.mark.threaded
def test_no_view_of_a_probe_has_an_original_address(flowtab):
    port = free_port()
    probe = Probe(flowtab, *port_for(telling_capture(flowtab)), "--with", "names,link", "--web",
                  port, "--anonymize", flowtab.file(KEY.encode(), "key"), "--idle-timeout", 4,
                  "--alert-probes", 100)

    def views():
        return "".join(http(f"http://127.0.0.1:{port}/{path}") for path in (
            "", "metrics", "api/status", "api/traffic", "api/alerts")) + flowtab.run(
            "top", "--socket", probe.socket, "--interval", 0.01).stdout

    assert_hidden(wait_for(lambda: "Largest live flows</h2>" in (text := views())
                           and text).encode())
    assert_hidden(wait_for(lambda: "Server names" in (text := views()) and text).encode())
    assert len(probe.stop()["alerts"]) == 1
    assert_hidden(b"".join(path.read_bytes() for path in (probe.log, probe.summary, probe.flows)))
