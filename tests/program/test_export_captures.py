"""Captures of NetFlow and IPFIX export as the audit's input."""
import random

import pytest

from captures import pcap, spaced
from collectors import Sink
from connections import audited, connections, one_way, plain_log, says
from exports import ipfix, netflow5, netflow9
from harness import tool
from packets import SYN, ether, icmp, ipv4, ipv6, tcp, u32, udp

FLOWS = list(one_way(c for c in connections() if ":" not in c.src))
NOTICE = f"the audit is of the {len(FLOWS)} flow records"
BYTES = ("--judge", "crc32c:4")  # which reports the bytes of each path


def datagrams(messages, port=2055, src="192.0.2.1"):
    return [ether(ipv4(udp(5000, port, each), 17, src=src, dst="192.0.2.9"), vlans=[7])
            for each in messages]


def segments(stream, size=700):
    """With a handshake, acknowledgements, and sequence numbers that wrap."""
    def segment(at, data=b"", flags=0x10):
        return ether(ipv6(tcp(5000, 9999, flags, data, (at - 3000) % 2**32)))

    answer = ether(ipv6(tcp(9999, 5000), src="2001:db8::2", dst="2001:db8::1"))
    yield from (segment(-1, flags=SYN), answer, segment(0))
    for at in range(0, len(stream), size):
        yield from (segment(at, stream[at:at + size]), answer)
        if at == 2 * size:
            yield segment(at - 9, stream[at - 9:at + size + 50])


UNREACHABLE = ether(ipv4(icmp(3, 3), 1, src="192.0.2.9", dst="192.0.2.1"))
CAPTURES = {
    "v5": datagrams(netflow5(FLOWS)),
    "v9": datagrams(netflow9(FLOWS), 31337),
    "v9 with a late template": datagrams(netflow9(FLOWS, template_in=5)),
    "v9 from a new port each time": [ether(ipv4(udp(5000 + number, 2055, each), 17))
                                     for number, each in enumerate(netflow9(FLOWS))],
    "ipfix with its collector down": datagrams(ipfix(FLOWS)) + [UNREACHABLE] * 9,
    "ipfix over tcp": list(segments(b"".join(ipfix(FLOWS)))),
    "v9 and ipfix from two exporters": (
        datagrams(netflow9(FLOWS[:100])) + datagrams(ipfix(FLOWS[100:]), src="192.0.2.2")),
}


@pytest.mark.parametrize("kind", CAPTURES)
def test_a_capture_of_export_gives_the_audit_of_its_flows(flowtab, kind):
    audit, messages = audited(flowtab, pcap(spaced(CAPTURES[kind])), *BYTES)
    assert says(messages, NOTICE), messages
    assert audit == audited(flowtab, plain_log(FLOWS), *BYTES)[0]


@pytest.mark.plain_build
@pytest.mark.parametrize("option, suffix, warnings", [
    ("--ipfix", "", []), ("--netflow", "", []), ("--netflow", "?biflow=one-record", ["replies"])])
def test_a_capture_of_our_own_export_has_every_flow(flowtab, option, suffix, warnings):
    office, sink = flowtab.generate("--packets", 3000), Sink("udp")
    flowtab.run("replay", office, "--biflow", option, sink.url + suffix)
    sink.stop()
    audit, messages = audited(flowtab, pcap(spaced(datagrams(sink.chunks))), *BYTES)
    expected = audited(flowtab, office, *BYTES)[0]
    assert says(messages, "flow records", *warnings), messages
    assert audit["entropy"]["flows"] == expected["entropy"]["flows"]
    assert (audit["rss"], audit["judged"]) == (expected["rss"], expected["judged"])


@pytest.mark.plain_build
def test_a_capture_of_pmacctds_export_has_every_flow(flowtab):
    capture = flowtab.file(pcap(
        (c.start, ether(ipv4(udp(c.sport, c.dport, bytes(c.packets)), 17, c.src, c.dst)))
        for c in FLOWS))
    sinks = {version: Sink("udp") for version in (5, 9, 10)}
    config = f"pcap_savefile: {capture}\naggregate: src_host,dst_host,src_port,dst_port,proto\n"
    config += "plugins: " + ", ".join(f"nfprobe[v{version}]" for version in sinks) + "\n"
    config += "".join(f"nfprobe_receiver[v{version}]: 127.0.0.1:{sink.port}\n"
                      f"nfprobe_version[v{version}]: {version}\n"
                      for version, sink in sinks.items())
    tool("/usr/sbin/pmacctd", "-f", flowtab.file(config.encode(), "conf"))
    expected = audited(flowtab, capture, *BYTES)[0]
    for sink in sinks.values():
        sink.stop()
        audit, messages = audited(flowtab, pcap(spaced(datagrams(sink.chunks))), *BYTES)
        assert says(messages, NOTICE), messages
        assert (audit["rss"], audit["judged"]) == (expected["rss"], expected["judged"])


def test_export_among_other_traffic_is_audited_as_packets_until_the_hint_is_taken(flowtab):
    capture = pcap(spaced(CAPTURES["v9"] + [ether(ipv4(tcp(port))) for port in range(5)]))
    audit, messages = audited(flowtab, capture)
    assert audit["entropy"]["flows"] == 6
    assert says(messages, "add --flow-filter 'udp dst port 31337'")
    audit, messages = audited(flowtab, capture, "--flow-filter", "udp dst port 31337")
    assert audit["entropy"]["flows"] == len(FLOWS) and says(messages, NOTICE)


def test_the_packets_of_export_can_be_audited_as_the_notice_says(flowtab):
    capture = pcap(spaced(CAPTURES["v5"]))
    done = flowtab.run("audit", "-", "--trials", 1, "--biflow", input=capture)
    assert "'flowtab replay CAPTURE --flows - | flowtab audit -'" in done.stderr
    audit, _ = audited(flowtab, flowtab.run("replay", capture, "--flows", "-").stdout)
    assert (audit["entropy"]["flows"], audit["packets"]["total"]) == (1, len(CAPTURES["v5"]))


def test_what_a_capture_lacks_is_said_and_the_rest_is_kept(flowtab):
    whole = spaced(datagrams(netflow5(FLOWS[:40], sampling=0x4000 + 100)))
    cut = [(time, frame[:46 + 24 + 48 * 3 + 9], len(frame)) for time, frame in whole]
    orphans = spaced(datagrams(netflow9(FLOWS[:60], template_in=None), src="192.0.2.2"))
    audit, messages = audited(flowtab, pcap(cut + orphans))
    assert audit["entropy"]["flows"] == 6
    assert says(messages, "6 flow records", "or damaged: 2", "no template: 3", "sampled"), messages
    assert says(audited(flowtab, pcap(orphans))[1], "gave no flow")


def test_export_in_fragments_is_reported_with_its_own_cure(flowtab):
    """A filter on the port keeps only the first fragments."""
    frames = [ether(ipv4(udp(5000, 2055, each)[:8 + 24 + 48 * 19], 17, more=True))
              for each in netflow5(FLOWS[:40])]
    _, messages = audited(flowtab, pcap(spaced(frames)))
    assert says(messages, "38 flow records", "fragments: 2; lower the exporter's"), messages


@pytest.mark.parametrize("others, warnings", [(2, ["mostly sFlow"]), (4, [])])
def test_a_capture_that_is_mostly_sflow_gets_a_hint(flowtab, others, warnings):
    frames = datagrams([u32(5, 1, 0xC0000201, 0, 1, 1000, 0)] * 3, 6343)
    frames += [ether(ipv4(tcp(port))) for port in range(others)]
    assert says(audited(flowtab, pcap(spaced(frames)))[1], *warnings)


def test_a_gap_in_a_tcp_stream_costs_only_the_messages_in_it(flowtab):
    frames, at = [], 0
    for message in ipfix(FLOWS[:100]):
        frames += [ether(ipv4(tcp(5000, 4739, data=part, seq=at + offset)))
                   for offset, part in ((0, message[:300]), (300, message[300:]))]
        at += len(message)
    audit, messages = audited(flowtab, pcap(spaced(frames[:5] + frames[6:])))
    assert audit["entropy"]["flows"] == 80 and says(messages, "80 flow records", "reorders: 1")


def test_other_traffic_that_starts_like_export_is_not_taken_for_it(flowtab):
    draw = random.Random(9)
    frames = datagrams(bytes([0, version]) + draw.randbytes(draw.randrange(18, 200))
                       for version in (5, 9, 10) for _ in range(100))
    assert audited(flowtab, pcap(spaced(frames)))[1] == []
