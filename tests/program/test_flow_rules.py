"""When records begin and end, and what they count."""
import json
from fractions import Fraction

import pytest

from captures import EPOCH, Pcapng, pcap, spaced
from harness import pick, same_records, totals
from packets import ACK, FIN, RST, SYN, ether, ipv4, ipv6, segment, tcp, udp
from wrappings import LINKS


def at(*seconds, frame=segment()):
    return [(EPOCH + Fraction(str(second)), frame) for second in seconds]


def stamp(second):
    return f"{EPOCH + second}.000000000"


def test_a_packet_after_the_active_timeout_opens_a_new_record(flowtab):
    rows = flowtab.flows(pcap(at(*range(0, 361, 20))))
    assert pick(rows, "packets", "last_time", "end_reason") == [
        (15, stamp(280), "active"), (4, stamp(360), "shutdown")]


def test_a_gap_of_the_idle_timeout_ends_a_record_and_the_key_then_returns(flowtab):
    rows = flowtab.flows(pcap(at(0, 0.499, 0.999)), "--idle-timeout", 0.5,
                         "--fields", "first_time,packets,end_reason,returning")
    assert pick(rows, "packets", "end_reason", "returning") == [(2, "idle", 0), (1, "shutdown", 1)]


def test_the_initiator_stays_the_source_across_an_active_timeout(flowtab):
    packets = at(0, frame=segment(SYN)) + at(*range(20, 700, 20), frame=segment(reply=True))
    rows = flowtab.flows(pcap(packets), "--biflow")
    assert pick(rows, "src_ip", "packets", "rev_packets") == [
        ("10.0.0.9", 1, 14), ("10.0.0.9", 0, 15), ("10.0.0.9", 0, 5)]


def test_a_syn_ack_names_the_other_side_as_initiator(flowtab):
    rows = flowtab.flows(pcap(spaced([segment(SYN | ACK, reply=True), segment()])), "--biflow")
    assert pick(rows, "src_ip", "tcp_flags", "rev_tcp_flags") == [("10.0.0.9", ACK, SYN | ACK)]


def test_times_are_the_least_and_the_greatest_seen(flowtab):
    rows = flowtab.flows(pcap(at(5, 9, 2, 7)))
    assert pick(rows, "first_time", "last_time") == [(stamp(2), stamp(9))]


def test_a_backward_step_splits_no_flow_and_is_counted(flowtab):
    capture = Pcapng().file(at(4000, 4010)) + Pcapng().file(at(3800, 3810, 4020))
    assert pick(flowtab.flows(capture), "packets") == [(5,)]
    assert flowtab.json("replay", capture)["anomalies"]["backward_time_steps"] == 1


def test_times_do_not_wrap_after_49_days(flowtab):
    later = 50 * 86400
    assert pick(flowtab.flows(pcap(at(0, later))), "first_time") == [(stamp(0),), (stamp(later),)]


def test_packet_time_drives_stamps_and_expiry_in_an_old_capture(flowtab):
    rows = flowtab.flows(pcap([(900_000_000, segment()), (900_000_031, segment(port=7))]))
    assert pick(rows, "first_time", "end_reason") == [
        ("900000000.000000000", "idle"), ("900000031.000000000", "shutdown")]


def test_bytes_count_beyond_32_bits(flowtab):
    packets = [(EPOCH, ether(ipv4(tcp(), length=0)), 2**31 + 14)] * 5
    assert pick(flowtab.flows(pcap(packets)), "bytes") == [(5 * 2**31,)]


def test_bytes_include_the_ip_header_in_both_versions(flowtab):
    rows = flowtab.flows(pcap(spaced([ether(ipv4(tcp())), ether(ipv6(tcp()))])))
    assert pick(rows, "bytes") == [(40,), (60,)]


def test_ethernet_padding_is_not_counted(flowtab):
    frame = ether(ipv4(udp(), 17)).ljust(60, b"\0")
    assert pick(flowtab.flows(pcap(at(0, frame=frame))), "bytes") == [(28,)]


@pytest.mark.parametrize("snap, port", [(42, 1000), (38, 1000), (34, 0)])
def test_cut_packets_count_at_their_ip_length(flowtab, snap, port):
    frame = ether(ipv4(udp(data=bytes(1000)), 17))
    rows = flowtab.flows(pcap([(EPOCH, frame[:snap], len(frame))]))
    assert pick(rows, "src_port", "bytes") == [(port, 1028)]


def test_the_closing_packet_adds_its_flags(flowtab):
    rows = flowtab.flows(pcap(spaced([segment(SYN), segment(RST | ACK, reply=True)])), "--biflow")
    assert pick(rows, "tcp_flags", "rev_tcp_flags", "end_reason") == [(SYN, RST | ACK, "closed")]


def test_a_biflow_closes_on_a_fin_from_each_side(flowtab):
    twice = at(0, 1, frame=segment(FIN)) + at(10, frame=segment(reply=True))
    assert pick(flowtab.flows(pcap(twice), "--biflow"), "end_reason") == [("shutdown",)]
    both = twice + at(11, frame=segment(FIN, reply=True)) + at(11.1, 20)
    assert pick(flowtab.flows(pcap(both), "--biflow"), "packets", "end_reason") == [
        (3, "closed"), (1, "shutdown")]


def test_every_one_packet_flow_gets_a_record(flowtab):
    rows = flowtab.flows(pcap(spaced(segment(port=port) for port in range(500))))
    assert pick(rows, "src_port", "packets") == [(port, 1) for port in range(500)]


@pytest.mark.parametrize("close", [FIN, RST])
@pytest.mark.parametrize("options", [[], ["--biflow"]])
def test_a_syn_after_a_close_starts_a_new_record(flowtab, close, options):
    frames = [segment(flags) for flags in (SYN, SYN, close, ACK)] + [segment(SYN, seq=9), segment()]
    assert pick(flowtab.flows(pcap(spaced(frames)), *options), "packets", "end_reason") == [
        (4, "closed"), (2, "shutdown")]


def test_linux_cooked_v2_is_decoded(flowtab):
    link, wrap = LINKS["linux cooked 2"]
    assert pick(flowtab.flows(pcap(at(0, frame=wrap(ipv4(tcp()))), link)), "dst_port") == [(80,)]


def test_vlan_tags_are_stepped_over_and_the_outer_one_reported(flowtab):
    rows = flowtab.flows(pcap(at(0, frame=ether(ipv4(tcp()), vlans=[0xE064, 200]))))
    assert pick(rows, "src_ip", "bytes", "vlan") == [("10.0.0.1", 40, 100)]


def test_leaps_of_years_neither_hang_nor_lose_packets(flowtab):
    times = [(i * 2654435761) % 2**32 for i in range(1, 3000)]
    rows = flowtab.flows(pcap([(time, segment(port=time % 7)) for time in times]))
    assert sum(row["packets"] for row in rows) == len(times)


@pytest.mark.threaded
@pytest.mark.parametrize("common", [[], ["--biflow"]])
def test_records_do_not_depend_on_hash_seed_or_workers(flowtab, common):
    capture = flowtab.generate("--packets", 20000)
    common = [*common, "--idle-timeout", 0.1, "--active-timeout", 0.5]
    expected = flowtab.flows(capture, *common, "--workers", 1)
    for options in ("--workers 2", "--workers 5 --hash matrix --choices 4 --seed 3",
                    "--hash poly5 --choices 1 --capacity 999"):
        assert same_records(flowtab.flows(capture, *common, *options.split()), expected)


@pytest.mark.plain_build
def test_a_flood_loses_no_packet_and_does_not_flush_steady_flows(flowtab):
    capture = flowtab.generate("--workload", "flood", "--packets", "2M")
    text = flowtab.run("replay", capture, "--capacity", 65536, "--flows", "-",
                       "--fields", "tcp_flags,packets").stdout
    records = [line.split(",") for line in text.splitlines()[1:]]
    assert sum(int(packets) for _, packets in records) == 2_000_000
    assert 10_000 <= sum(flags == str(ACK) for flags, _ in records) <= 30_000


def test_json_lines_and_the_summary_agree_with_csv(flowtab):
    capture = flowtab.generate("--packets", 3000)
    rows = flowtab.flows(capture, "--json", "summary.json", "--seed", 1)
    lines = flowtab.run("replay", capture, "--flows", "-", "--format", "jsonl").stdout.splitlines()
    assert same_records([json.loads(line, parse_float=str) for line in lines], rows)

    summary = json.loads((flowtab.folder / "summary.json").read_text())
    table = summary["cores"][0]["table"]
    assert summary["schema"] == 1 and summary["packets"]["metered"] == 3000
    assert summary["flows"]["records"] == sum(summary["flows"]["end_reasons"].values()) == len(rows)
    assert summary["flows"]["distinct_estimate"] == pytest.approx(len(totals(rows)), rel=0.01)
    assert sum(table["bucket_loads"]) == pytest.approx(sum(table["ideal_bucket_loads"]), rel=1e-3)
    assert summary["top_flows"][0]["bytes"] == max(row["bytes"] for row in rows)


def test_fields_give_each_flows_place_in_the_table(flowtab):
    capture = flowtab.generate("--workload", "scan", "--packets", 2000)
    rows = flowtab.flows(capture, "--capacity", 2000, "--workers", 2, "--choices", 3,
                         "--fields", "core,choice,bucket_load")
    assert {row["core"] for row in rows} == {0, 1}
    assert {row["choice"] for row in rows} == {1, 2, 3}
    assert {1, 2, 3, 4} <= {row["bucket_load"] for row in rows}
