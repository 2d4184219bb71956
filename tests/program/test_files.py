"""Capture formats, compression, pipes and several files."""
import os
import random
import subprocess
import threading

import pytest

from captures import EPOCH, Pcapng, pcap, spaced
from harness import pick, rows_of, same_records, tool, totals, tshark_totals
from packets import ether, ipv4, ipv6, segment, tcp, udp

COMPRESSORS = ("gzip", "zstd", "xz", "bzip2", "lz4")


@pytest.fixture
def office(flowtab):
    return flowtab.generate("--packets", 3000)


@pytest.mark.parametrize("options", [[], ["--ipv6"]])
def test_generated_traffic_is_metered_as_tshark_reads_it(flowtab, options):
    capture = flowtab.generate("--packets", 3000, *options)
    assert totals(flowtab.flows(capture)) == tshark_totals(capture)


def test_generated_checksums_are_right(flowtab):
    capture = flowtab.generate("--packets", 50, "--workload", "hot")
    status = tool("tshark", "-r", capture, "-oip.check_checksum:true", "-otcp.check_checksum:true",
                  "-Tfields", "-eip.checksum.status", "-etcp.checksum.status")
    assert status.split() == ["1"] * 100


@pytest.mark.parametrize("compressor", COMPRESSORS)
def test_compression_is_told_by_content_over_several_members(flowtab, office, compressor):
    data = office.read_bytes()
    members = [tool(compressor, "-c", input=part, text=False)
               for part in (data[:1001], b"", data[1001:])]
    assert same_records(flowtab.flows(b"".join(members)), flowtab.flows(office))
    assert same_records(flowtab.flows("-", input=b"".join(members)), flowtab.flows(office))


@pytest.fixture(scope="module")
def long_frames():
    """12 MB, which is enough for several threads to unpack, and a tenth of it random."""
    noise = random.Random(1).randbytes
    return spaced([segment(port=i % 50, data=noise(800) + bytes(7200)) for i in range(1500)])


@pytest.mark.threaded
@pytest.mark.parametrize("compressor, members", [
    ("gzip -1", 12), ("zstd -1", 12), ("lz4 -B4", 1), ("xz -0 -T2 --block-size=1M", 1)])
def test_many_parts_unpack_in_order_up_to_damage(flowtab, long_frames, compressor, members):
    data = pcap(long_frames)
    size = len(data) // members + 1
    packed = b"".join(tool(*compressor.split(), "-c", input=data[at:at + size], text=False)
                      for at in range(0, len(data), size))
    assert same_records(flowtab.flows(packed), flowtab.flows(data))
    # A pipe is unpacked by its reader alone.
    cut = packed[:len(packed) * 9 // 10]
    piped, named = (flowtab.run("replay", name, "--quiet", "--flows", "-", input=cut, status=3)
                    for name in ("-", cut))
    assert same_records(rows_of(named.stdout), rows_of(piped.stdout))
    assert named.stderr.split("is damaged")[1] == piped.stderr.split("is damaged")[1]


@pytest.mark.threaded
def test_compressed_files_of_a_series_keep_their_order_and_their_damage(flowtab, long_frames):
    parts = [pcap(long_frames[at:at + 375]) for at in range(0, 1500, 375)]
    packed = [tool("gzip", "-1", input=part, text=False) for part in parts]
    packed[2] = packed[2][:-4]
    done = flowtab.run("replay", *reversed(packed), "--active-timeout", 0.1, "--flows", "-",
                       status=3)
    assert same_records(rows_of(done.stdout), flowtab.flows(*parts, "--active-timeout", 0.1))
    assert f"offset {len(parts[2])} of its unpacked data: the gzip stream ends early" in done.stderr


@pytest.mark.parametrize("options", ["-F pcapng", "-F nsecpcap", "-F modpcap", "-s 64"])
def test_editcap_conversions_give_the_same_records(flowtab, office, options):
    tool("editcap", *options.split(), office, flowtab.folder / "converted")
    assert same_records(flowtab.flows("converted"), flowtab.flows(office))


def test_rotated_files_are_one_stream_in_any_order(flowtab, office):
    folder = flowtab.folder / "rotated"
    folder.mkdir()
    tool("editcap", "-c", 50, office, folder / "part.pcap")
    assert same_records(flowtab.flows(*sorted(folder.iterdir(), reverse=True)),
                        flowtab.flows(office))
    (folder / "notes.txt").write_text("not a capture")
    assert same_records(flowtab.flows(folder), flowtab.flows(office))
    assert "skipping" in flowtab.run("replay", folder).stderr


def test_files_that_overlap_in_time_are_merged(flowtab):
    packets = spaced([segment(reply=i % 2) for i in range(600)], gap=1)
    options = ("--biflow", "--active-timeout", 100)
    assert same_records(flowtab.flows(pcap(packets[1::2]), pcap(packets[::2]), *options),
                        flowtab.flows(pcap(packets), *options))


def test_a_named_pipe_is_read_as_it_fills(flowtab, office):
    pipe = flowtab.path("fifo")
    os.mkfifo(pipe)
    writer = threading.Thread(target=pipe.write_bytes, args=[office.read_bytes()])
    writer.start()
    assert same_records(flowtab.flows(pipe), flowtab.flows(office))
    writer.join()


def test_redirected_standard_input_is_read(flowtab, office):
    with office.open() as file:
        assert same_records(flowtab.flows("-", stdin=file), flowtab.flows(office))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("variant, time", [({}, "4000000000.123457000"),
                                           ({"modified": True}, "4000000000.123457000"),
                                           ({"nano": True}, "4000000000.123456789")])
def test_pcap_variants_keep_times_after_2038(flowtab, order, variant, time):
    capture = pcap([("4000000000.123456789", segment())], order=order, **variant)
    assert pick(flowtab.flows(capture), "first_time", "bytes") == [(time, 40)]


def test_pcapng_sections_interfaces_resolutions_and_offsets(flowtab):
    little, big = Pcapng("<"), Pcapng(">")

    def ip(port):
        return ipv4(udp(port), 17)

    capture = (
        little.section() + little.interface() + little.interface(101, resolution=9, offset=100)
        + little.packet(1_500_000, ether(ip(1))) + little.block(0xBAD, b"unknown")
        + little.packet(7, ip(2), interface=1) + little.simple_packet(ether(ip(3)))
        + big.section() + big.interface(101, resolution=0x8A) + big.interface(101, 12, offset=-1)
        + big.obsolete_packet(200 * 1024 + 512, ip(4)) + big.packet(301 * 10**12 + 5000, ip(5), 1))
    assert sorted(pick(flowtab.flows(capture), "src_port", "first_time")) == [
        (1, "1.500000000"), (2, "100.000000007"), (3, "100.000000007"), (4, "200.500000000"),
        (5, "300.000000005")]


def test_a_packet_larger_than_the_read_buffer_is_whole(flowtab):
    frame = ether(ipv6(tcp(data=bytes(200_000)), length=0))
    for capture in (pcap(spaced([frame] * 3)), Pcapng().file(spaced([frame] * 3))):
        assert pick(flowtab.flows(capture), "packets", "bytes") == [(3, 3 * 200_060)]


def test_a_capture_of_no_packets_gives_a_header_line(flowtab):
    assert flowtab.run("replay", pcap([]), "--flows", "-").stdout == (
        "src_ip,dst_ip,src_port,dst_port,proto,packets,bytes,first_time,last_time,tcp_flags,vlan,"
        "end_reason\n")


@pytest.mark.parametrize("expression", ["udp", "tcp dst port 443 and greater 100"])
def test_a_filter_passes_what_tcpdump_passes(flowtab, office, expression):
    passed = subprocess.check_output(["tcpdump", "-r", "-", "-w", "-", expression],
                                     input=office.read_bytes(), stderr=subprocess.DEVNULL)
    assert totals(flowtab.flows(office, "--filter", expression)) == totals(flowtab.flows(passed))
    counts = flowtab.json("replay", office, "--filter", expression)["packets"]
    assert counts["filtered"] == 3000 - counts["metered"] > 0


def test_a_filter_is_compiled_for_each_link_type(flowtab):
    ng = Pcapng()
    capture = ng.section() + ng.interface() + ng.interface(101) + ng.interface(0)
    for ip in (ipv4(tcp()), ipv6(udp(), 17)):
        capture += (ng.packet(EPOCH, ether(ip)) + ng.packet(EPOCH, ip, 1)
                    + ng.packet(EPOCH, bytes([30 if ip[0] >> 4 == 6 else 2, 0, 0, 0]) + ip, 2))
    assert pick(flowtab.flows(capture, "--filter", "udp"), "proto", "packets") == [(17, 3)]
