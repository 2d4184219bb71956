"""--anonymize on host names that spell an address."""
import ipaddress
import random
import re

from captures import pcap
from conversations import Talk, client_hello, records
from harness import pick

KEY = b"0123456789abcdef" * 2
ORDINARY_NAMES = [
    "www.example.com", "s3.eu-west-1.amazonaws.com", "s3.us-east-1.cdn2.example", "www.163.com",
    "outlook.office365.com", "e6858.dsce9.akamaiedge.net", "rr3---sn-4g5e6nzz.googlevideo.com",
    "d2k1ftgv7pobq7.cloudfront.net", "scontent-fra3-1.xx.fbcdn.net", "xn--80ak6aa92e.com",
    "p25-content.icloud.com", "0.de.pool.ntp.org", "cafe.ac.be", "b2b.o2.co.uk",
    "b._dns-sd._udp.example"]
ORDINARY_SOFTWARE = [
    "curl/7.88.1", "SSH-2.0-OpenSSH_9.2p1 Debian-2+deb12u3", "Go-http-client/1.1",
    "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) Version/17.1.2 Mobile/15E148 Safari/605.1.15",
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:109.0) Firefox/115.0"]
# After the schemes of real providers. None has a digit of its own.
SCHEMES = [
    "ec-{0}-{1}-{2}-{3}.compute", "{3}.{2}.{1}.{0}.user", "a{0}-{1}-{2}-{3}.deploy",
    "ip{3}.ip-{0}-{1}-{2}", "host-{3}.net-{0}-{1}-{2}", "{0}x{1}x{2}x{3}.ftth",
    "host{3}-{2}-dynamic.{1}-{0}-r.retail", "{3}.red-{0}-{1}-{2}.static", "n{0}s{1}r{2}h{3}",
    "ip-{0}-{1}-{2}", "{1}.{2}.{3}.pool", "{0}_{1}_{2}_{3}", "{0}--{1}--{2}--{3}"]


def hidden(flowtab, hosts=(), agents=()):
    """What becomes of each as a server name, and of each as a User-Agent."""
    heads = [*(f"Host: {host}" for host in hosts), *(f"User-Agent: {agent}" for agent in agents)]
    packets = [packet for number, head in enumerate(heads) for packet in Talk(
        client_port=2000 + number).send(0, f"GET / HTTP/1.1\r\n{head}\r\n\r\n".encode()).packets]
    rows = flowtab.flows(pcap(packets), "--with", "names", "--anonymize", KEY)
    assert len(rows) == len(heads)
    return [row["server_name"] or row["software"]
            for row in sorted(rows, key=lambda row: row["src_port"])]


def ipv4_spellings(rng):
    parts = [rng.randrange(1, 224), *(rng.randrange(rng.choice([100, 256])) for _ in range(3))]
    parts[1:3] = (max(part, 10) for part in parts[1:3])  # lone digits have a test of their own
    for form in ("d", "03d"):
        written = [format(part, form) for part in parts]
        yield rng.choice(SCHEMES).format(*written)
        rng.shuffle(written)
        yield "h" + "".join(part + rng.choice(["-", ".", "x", "_", "-net", ".sub-", "-ip."])
                            for part in written) + "pool"
    padded, packed = [f"{part:03d}" for part in parts], bytes(parts)
    yield from ("host" + "".join(padded), "p{2}{3}.net{0}{1}".format(*padded),
                f"host-{int.from_bytes(packed)}", "p" + packed.hex(), "0x" + packed[::-1].hex(),
                packed.hex("-"), packed.hex("."), packed.hex("-", 2), "net-" + packed[:3].hex())


def ipv6_spellings(rng):
    groups = [0x2001, 0xDB8, *(rng.choice([0, rng.getrandbits(16)]) for _ in range(5)), 1]
    address = ipaddress.ip_address(b"".join(group.to_bytes(2) for group in groups))
    yield from (str(address).replace(":", "-"), address.exploded.replace(":", "-"),
                address.packed.hex(), address.reverse_pointer.removesuffix(".ip6.arpa"),
                "-".join(f"{group:x}" for group in groups[:4]))


def test_no_part_of_an_address_is_left_however_it_is_spelled(flowtab):
    rng = random.Random(1)
    spellings = [each for _ in range(150) for each in (*ipv4_spellings(rng), *ipv6_spellings(rng))]
    hosts = [f"{spelling}.isp.example" for spelling in spellings]
    shown = hidden(flowtab, hosts, [f"Agent/one (+http://{host}/)" for host in hosts])
    for host, text in zip(hosts * 2, shown):
        assert ".isp.example" in text and not re.search(r"\d", text), host
        assert not re.search(r"\b[a-f]{2,}\b", text.replace("ec-", "")), host


def test_odd_separators_lone_digits_and_reverse_zones(flowtab):
    cases = {"ip9.ip-1-0-0.example": "ipx.ip-x.example", "ip-8-8-4.example": "ip-x.example",
             "n10s0r0h9.example": "nxsxrxhx.example", "198-51-100-20.de": "x.de",
             "51.198.in-addr.arpa": "x.in-addr.arpa", "8.b.d.0.1.0.0.2.ip6.arpa.": "x.ip6.arpa.",
             "198\u300251\u3002100\u300220.example": "x.example",
             "cb-ab-fe-da.example": "x.example"}
    agents = {"a 198,51,100,20 b": "a x b", "198[.]51[.]100[.]20": "x",
              "a/198%2E51%2E100%2E20": "a/x", "a (fe80::1)": "a (x)"}
    assert hidden(flowtab, cases, agents) == [*cases.values(), *agents.values()]


def test_ordinary_names_and_versions_stay(flowtab):
    assert hidden(flowtab, ORDINARY_NAMES, ORDINARY_SOFTWARE) == ORDINARY_NAMES + ORDINARY_SOFTWARE


def test_a_hello_hides_it_in_its_name_and_its_protocol(flowtab):
    hello = records(client_hello(b"ip20.ip-198-51-100.example", b"h20.n198-51.example"))
    rows = flowtab.flows(pcap(Talk().send(0, hello).packets), "--with", "names", "--anonymize", KEY)
    assert pick(rows, "server_name", "alpn") == [("ipx.ip-x.example", "hx.nx.example")]
