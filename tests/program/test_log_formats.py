"""The same connections as each program logs them must give the same audit."""
import gzip
import json
import time

import pytest

from captures import pcap
from connections import (START, audited, connections, date, json_lines, name, one_way, plain_log,
                         says, table)
from harness import tool
from packets import ether, ipv4, ipv6, tcp, udp

FLOWS = list(connections())
ONE_WAY = list(one_way(FLOWS))
EVE_TIME = "%Y-%m-%dT%H:%M:%S.%f+0000"


def eve_event(c, kind, **body):
    return {"timestamp": date(c.end + 60, EVE_TIME), "flow_id": 7, "event_type": kind,
            "src_ip": c.src, "src_port": c.sport, "dest_ip": c.dst, "dest_port": c.dport,
            "proto": name(c.proto).upper(), **body}


def eve_netflow(c):
    return eve_event(c, "netflow", netflow={
        "pkts": c.packets, "bytes": c.bytes, "start": date(c.start, EVE_TIME),
        "end": date(c.end, EVE_TIME), "age": 1})


def eve():
    yield from [{"timestamp": date(START, EVE_TIME), "event_type": "stats", "stats": {}}] * 150
    for c in FLOWS:
        counts = {"pkts_toserver": c.packets, "pkts_toclient": c.rev_packets,
                  "bytes_toserver": c.bytes, "bytes_toclient": c.rev_bytes,
                  "start": date(c.start, EVE_TIME)}
        yield eve_event(c, "alert", flow=counts, alert={"signature": "a } {"})
        yield eve_event(c._replace(src=c.dst, dst=c.src, sport=c.dport, dport=c.sport), "alert",
                        flow={"src_ip": c.src, "dest_ip": c.dst, "src_port": c.sport})
        yield eve_event(c, "flow", flow={**counts, "end": date(c.end, EVE_TIME)})
        yield from map(eve_netflow, one_way([c]))


AWS_HEADER = ("version account-id interface-id srcaddr dstaddr srcport dstport protocol packets "
              "bytes start end action log-status")


def aws(prefix=""):
    yield f"{prefix}2 12 eni-0a - - - - - - - {START} {START + 60} - NODATA".split()
    for c in ONE_WAY:
        yield (f"{prefix}2", 12, "eni-0a", *c[:5], c.packets, c.bytes, c.start, c.end, "ACCEPT OK")
    yield f"{prefix}2 12 eni-0a - - - - - - - {START} {START + 60} - SKIPDATA".split()


def cic(header, layout, count=str):
    return table(header, (("id", c.src, c.sport, c.dst, c.dport, c.proto, date(c.start, layout),
                           (c.end - c.start) * 10**6, c.packets, c.rev_packets, count(c.bytes),
                           count(c.rev_bytes), "Infinity", "BENIGN") for c in FLOWS))


def nprobe(c):
    pairs = ("0.0.0.0", "0.0.0.0", *c[:2]) if ":" in c.src else (*c[:2], "::", "::")
    return (*pairs, *c[2:])


def silk(*cells):
    return "".join(f"{cell:>{width}}|" for cell, width in zip(
        cells, (39, 39, 5, 5, 3, 10, 10, 8, 23, 9, 23, 3)))


ARGUS_TIME = "%Y/%m/%d %H:%M:%S.%f"
SILK_TIME = "%Y/%m/%dT%H:%M:%S.000"
MICROSECONDS = "'Flow Duration' was taken as microseconds"

# Each has its text, and then a phrase of every warning that is due.
LOGS = {
    "suricata": (json_lines(eve()), "no flow records: 550", f"'flow' ones: {len(ONE_WAY)}"),
    "aws network firewall": (json_lines(
        {"firewall_name": "f", "event": eve_netflow(c)} for c in ONE_WAY),),
    "aws": (table(AWS_HEADER, aws(), " "), "NODATA", "SKIPDATA"),
    "aws with no header": (table("", aws(), " "), "NODATA", "SKIPDATA", "default order"),
    "aws from cloudwatch": (table("", aws("2023-11-14T22:13:20.000Z "), " "),
                            "NODATA", "SKIPDATA", "default order"),
    "aws in its own order": (table(
        "${end} ${dstport} ${srcaddr} ${pkt-srcaddr} ${bytes} ${dstaddr} ${pkt-dstaddr} "
        "${protocol} ${start} ${srcport} ${packets} ${pkt-src-aws-service}",
        ((c.end, c.dport, "10.9.9.9", c.src, c.bytes, c.dst, "-", c.proto, c.start, c.sport,
          c.packets, "-") for c in ONE_WAY), " "),),
    "goflow2": (json_lines(
        {"type": "IPFIX", "time_received_ns": (c.end + 9) * 10**9, "sampling_rate": 100,
         "time_flow_start_ns": c.start * 10**9, "time_flow_end_ns": c.end * 10**9,
         "bytes": c.bytes, "packets": c.packets, "src_addr": c.src, "dst_addr": c.dst,
         "proto": name(c.proto).upper(), "src_port": c.sport, "dst_port": c.dport, "icmp_type": 0}
        for c in ONE_WAY), "sampled"),
    "goflow2 version 1": (json_lines(
        {"TimeReceived": c.end + 9, "TimeFlowStart": c.start + 1, "TimeFlowEnd": c.end + 1,
         "TimeFlowStartMs": c.start * 1000, "TimeFlowEndMs": c.end * 1000, "Bytes": c.bytes,
         "Packets": c.packets, "SrcAddr": c.src, "DstAddr": c.dst, "Proto": c.proto,
         "ProtoName": name(c.proto), "SrcPort": c.sport, "DstPort": c.dport} for c in ONE_WAY),),
    "pmacct json": (json_lines(
        {"event_type": "purge", "ip_src": c.src, "ip_dst": c.dst, "port_src": c.sport,
         "port_dst": c.dport, "ip_proto": name(c.proto), "timestamp_start": date(c.start) + ".0",
         "timestamp_end": date(c.end) + ".0", "stamp_inserted": date(START), "packets": c.packets,
         "bytes": c.bytes} for c in ONE_WAY),),
    "pmacct csv": (table(
        "--START (99)--\nSRC_IP,DST_IP,SRC_PORT,DST_PORT,PROTOCOL,TIMESTAMP_START,TIMESTAMP_END,"
        "PACKETS,FLOWS,BYTES", ((*c[:4], name(c.proto), date(c.start), date(c.end), c.packets, 1,
                                 c.bytes) for c in ONE_WAY)) + "--END (99)--\n",),
    "argus": (table(
        "StartTime,Dur,Proto,SrcAddr,Sport,Dir,DstAddr,Dport,State,TotPkts,TotBytes,SrcBytes",
        [(date(START, ARGUS_TIME), 0, "arp", "10.0.0.1", "", "who", "10.0.0.2", "", "", 1, 42, 42),
         (date(START, ARGUS_TIME), 0, "llc", "00:01:02:03:04:05", 0, "->", "01:80:c2:00:00:00", 0),
         *((date(c.start, ARGUS_TIME), c.end - c.start, name(c.proto), c.src, hex(c.sport), "  ->",
            c.dst, c.dport, "CON", c.packets + c.rev_packets, c.bytes + c.rev_bytes, c.bytes)
           for c in FLOWS)]), "not IP: 2", "shared out by bytes"),
    "argus with each direction": (table(
        "StartTime,LastTime,Proto,SrcAddr,Sport,DstAddr,Dport,SrcPkts,TotPkts,SrcBytes,DstBytes",
        ((c.start, c.end, c.proto, c.src, c.sport, c.dst, c.dport, c.packets,
          c.packets + c.rev_packets, c.bytes, c.rev_bytes) for c in FLOWS)),),
    "silk": (table(
        silk(*"sIP dIP sPort dPort pro packets bytes flags sTime duration eTime sen".split()),
        ([silk(*c[:5], c.packets, c.bytes, "FS PA   ", date(c.start, SILK_TIME),
               f"{c.end - c.start}.000", date(c.end, SILK_TIME), "S0")] for c in ONE_WAY)),),
    "nfstream": (table(
        "id,src_ip,dst_ip,src_port,dst_port,protocol,bidirectional_first_seen_ms,"
        "bidirectional_last_seen_ms,bidirectional_packets,bidirectional_bytes,"
        "src2dst_first_seen_ms,src2dst_last_seen_ms,dst2src_first_seen_ms,src2dst_packets,"
        "src2dst_bytes,dst2src_packets,dst2src_bytes,src2dst_syn_packets",
        ((0, *c[:5], c.start * 1000, c.end * 1000, c.packets + c.rev_packets,
          c.bytes + c.rev_bytes, c.start * 1000, c.start * 1000,
          c.start * 1000 * bool(c.rev_packets), *c[7:], 1) for c in FLOWS)),),
    "cicflowmeter of 2017": (cic(
        "Flow ID, Source IP, Source Port, Destination IP, Destination Port, Protocol, Timestamp, "
        "Flow Duration, Total Fwd Packets, Total Backward Packets,Total Length of Fwd Packets, "
        "Total Length of Bwd Packets,Flow Bytes/s, Label", "%d/%m/%Y %H:%M:%S"), MICROSECONDS),
    "cicflowmeter 3": (cic(
        "Flow ID,Src IP,Src Port,Dst IP,Dst Port,Protocol,Timestamp,Flow Duration,Tot Fwd Pkts,"
        "Tot Bwd Pkts,TotLen Fwd Pkts,TotLen Bwd Pkts,Flow Byts/s,Label", "%d/%m/%Y %I:%M:%S %p",
        float), MICROSECONDS),
    "cicflowmeter 4": (cic(
        "Flow ID,Src IP,Src Port,Dst IP,Dst Port,Protocol,Timestamp,Flow Duration,Total Fwd Packet,"
        "Total Bwd packets,Total Length of Fwd Packet,Total Length of Bwd Packet,Flow Bytes/s,"
        "Label", "%Y-%m-%d %H:%M:%S.%f", lambda count: f"{count / 1000}E3"), MICROSECONDS),
    "nprobe": (table(
        "IPV4_SRC_ADDR|IPV4_DST_ADDR|IPV6_SRC_ADDR|IPV6_DST_ADDR|L4_SRC_PORT|L4_DST_PORT|PROTOCOL|"
        "FIRST_SWITCHED|LAST_SWITCHED|IN_PKTS|IN_BYTES|OUT_PKTS|OUT_BYTES", map(nprobe, FLOWS),
        "|"),),
    "nprobe json": (json_lines(
        dict(zip("8 12 27 28 7 11 4 22 21 2 1 24 23".split(), nprobe(c))) for c in FLOWS),),
    "zeek": (table(
        "#fields\tts\tid.orig_h\tid.resp_h\tid.orig_p\tid.resp_p\tproto\tduration\torig_bytes\t"
        "resp_bytes\torig_pkts\torig_ip_bytes\tresp_pkts\tresp_ip_bytes",
        ((c.start, *c[:4], name(c.proto), c.end - c.start, 1, 1, *c[7:]) for c in FLOWS), "\t"),),
    "nfdump": (table("ts,te,sa,da,sp,dp,pr,ipkt,ibyt,opkt,obyt", (
        (date(c.start), date(c.end), *c[:5], *c[7:]) for c in FLOWS))
        + "Summary\nflows,bytes,packets\n1,2,3\n",),
}
BYTES = ("--judge", "crc32c:4")  # which reports the bytes of each path


@pytest.mark.parametrize("program", [
    pytest.param(each, marks=pytest.mark.plain_build if " " in each else ()) for each in LOGS])
def test_each_programs_log_gives_the_same_audit(flowtab, program):
    log, *warnings = LOGS[program]
    audit, messages = audited(flowtab, log, *BYTES)
    assert says(messages, *warnings), messages
    assert audit == audited(flowtab, plain_log(FLOWS), *BYTES)[0]
    assert audit["entropy"]["flows"] == len(ONE_WAY)
    assert audit["packets"]["total"] == sum(c.packets for c in ONE_WAY)
    assert sum(path["bytes"] for path in audit["judged"][0]["paths"]) == sum(
        c.bytes for c in ONE_WAY)


def timed(spell, flows=FLOWS):
    return table("sa,da,sp,dp,pr,ts,td,ipkt,ibyt,opkt,obyt",
                 ((*c[:5], spell(c.start), c.end - c.start, *c[7:]) for c in flows))


# These cross the midnight before 13 February, so only the later rows show the order of the date.
LATE = list(connections(start=1_707_782_300))


@pytest.mark.parametrize("spell, warnings", [
    (lambda time: date(time, "%d/%m/%Y %H:%M:%S"), []),
    (lambda time: date(time, "%m/%d/%y %I:%M:%S %p"), []),
    (lambda time: date(time, "%d-%b-%Y %H:%M:%S +0000 UTC"), []),
    (lambda time: f"{25569 + time / 86400:.8f}", ["a spreadsheet's days"]),
    (lambda time: f"{25569 + time / 86400:.13E}", ["a spreadsheet's days"]),
    (lambda time: time * 10**6, ["taken as microseconds"]),
    (lambda time: date(time, "%H:%M:%S.%f"), ["no date"]),
], ids=["day first", "month first", "month by name", "serial", "serial with an exponent",
        "microseconds", "time of day"])
def test_times_are_read_or_their_reading_is_stated(flowtab, spell, warnings):
    audit, messages = audited(flowtab, timed(spell, LATE), "--idle-timeout", 32)
    assert says(messages, *warnings), messages
    expected = audited(flowtab, plain_log(LATE), "--idle-timeout", 32)[0]
    assert audit["table"] == expected["table"]
    assert audit == expected or warnings == ["no date"]


def test_seconds_that_look_like_a_spreadsheets_days_are_told_by_a_later_row(flowtab):
    flows = list(connections(start=73000))
    audit, messages = audited(flowtab, timed(str, flows))
    assert messages == [] and audit["table"]["seconds"] == max(c.end for c in flows) - 73000


KEYS = "sa,da,sp,dp,pr,ts"
ROW = "10.0.0.1,10.0.0.2,1,2,6,1"


@pytest.mark.parametrize("log, flows, packets, warnings", [
    (f"{KEYS},n_pkts_up,mean_packet_size\n{ROW},5,9", 1, 1,
     ["not read, such as 'n_pkts_up';", "no count of packets"]),
    (f"{KEYS},packets,pkts_back\n{ROW},5,9", 1, 5, ["such as 'pkts_back'"]),
    (f"{KEYS},ipkt,opkt\n{ROW},,4", 2, 5, ["no count of packets"]),
    (f"{KEYS},ipkt,opkt,ibyt\n{ROW},1,4,99", 2, 5, ["replies have no count of bytes"]),
    (f"{KEYS},ipkt\n10.0.0.1,10.0.0.2,,,dccp,1,5", 1, 5, ["a port missing"]),
    (f"{KEYS},TotPkts,Dir\n{ROW},5,<->", 2, 5, ["by the arrow"]),
    (f"{KEYS},total_packets\n{ROW},5", 1, 5, ["to have no reply"]),
    (f"{KEYS},ipkt\n{ROW},5\n10.0.0.1,10.0.0.2,0,0,newproto,1,1", 1, 5, ["unknown protocol"]),
    (f"{ROW},9\n{KEYS},ipkt\n{ROW},5", 1, 5, ["rows before the header: 1"]),
    (f"ratio,{KEYS},ipkt\n#DIV/0!,{ROW},5\n#N/A,{ROW},2\n#1,{ROW},9", 1, 7, ["with #: 1"]),
    (f"{KEYS},ipkt\n{ROW},5\nSummary\nflows,bytes\n1,2\n{ROW},2", 1, 7, []),
    ("sa,da,sp,dp,pr,TimeFlowStart,TimeReceived,ipkt\n10.0.0.1,10.0.0.2,1,2,6,0,1700000000,5", 1, 5,
     ["when they were logged"]),
    ("Src IP,Dst IP,Src Port,Dst Port,Protocol,Timestamp,Tot Fwd Pkts\n"
     "10.0.0.1,10.0.0.2,1,2,6,6/7/2017 12:59,1\n10.0.0.1,10.0.0.2,1,2,6,6/7/2017 1:00,1", 1, 2,
     ["the day first", "no seconds", "no AM or PM"]),
])
def test_nothing_is_left_out_or_assumed_in_silence(flowtab, log, flows, packets, warnings):
    audit, messages = audited(flowtab, log)
    assert says(messages, *warnings), messages
    assert (audit["entropy"]["flows"], audit["packets"]["total"]) == (flows, packets)


ABSENT = "taken as absent"


@pytest.mark.parametrize("columns, cells, warnings", [
    ("event_type,log_status", "allow,NODATA", []),
    ("bytes", "1.2 M", [ABSENT]),
    ("bytes,rev_bytes,total_bytes", "-1,n/a,?", [ABSENT]),
    ("timestamp,start,end,received", "x,y,z,yes", [ABSENT]),
    ("flow_start,flow_duration", "soon,long", ["is a time", "is no duration"]),
    ("pkts_toserver,pkt_srcaddr", "many,none", ["number of packets", "no IP address"]),
    ("sip,sport", "INVITE,tennis", ["two columns that differ"]),
    ("ibyt,in_bytes", "0,7", ["two columns that differ"]),
])
@pytest.mark.parametrize("style", ["table", "json"])
def test_a_column_that_only_shares_a_name_costs_no_flow(flowtab, columns, cells, warnings, style):
    names, row = f"{columns},{KEYS},packets", f"{cells},{ROW},5"
    log = f"{names}\n{row}" if style == "table" else json.dumps(
        {"flow_id": 1, **dict(zip(names.split(","), row.split(",")))})
    audit, messages = audited(flowtab, log)
    assert says(messages, *warnings), messages
    assert audit == audited(flowtab, f"{KEYS},packets\n{ROW},5")[0]


@pytest.mark.parametrize("columns, cells, warnings", [
    ("timestamp", "Nov 14 22:13:20", [ABSENT, "the file's order"]),
    ("last_time", "never", [ABSENT, "the file's order"]),
    ("timestamp", "01/02/2024 10:00:00", ["with the day first"]),
])
def test_a_log_with_no_sure_start_time_is_read(flowtab, columns, cells, warnings):
    _, messages = audited(flowtab, f"sa,da,sp,dp,pr,ipkt,{columns}\n{ROW},{cells}")
    assert says(messages, *warnings), messages


def test_event_type_in_another_programs_json_leaves_nothing_out(flowtab):
    event = {**eve_event(FLOWS[0], "allow"), "packets": 5}
    del event["flow_id"]
    assert audited(flowtab, json.dumps(event))[0]["packets"]["total"] == 5


@pytest.mark.parametrize("rows, status, packets, warning", [
    (f"{ROW},5,500\n{ROW},12", 3, 5, "on line 3, the file ends within a row"),
    (f"{ROW},5,500\n10.0", 3, 5, "ends within a row"),
    (f"{ROW},5,500\n{ROW},12\n", 0, 17, "1 flow with fewer cells"),
    (f"{ROW},5\n{ROW},12", 0, 17, "2 flows with fewer cells"),
])
def test_a_short_row_is_damage_only_where_the_file_is_cut(flowtab, rows, status, packets, warning):
    audit, messages = audited(flowtab, f"{KEYS},packets,bytes\n{rows}", status=status)
    assert audit["packets"]["total"] == packets and says(messages, warning), messages


def test_what_a_folder_holds_besides_logs_is_reported(flowtab):
    folder = flowtab.path("logs")
    (folder / "2024").mkdir(parents=True)
    refusal = flowtab.run("audit", folder, status=1).stderr.splitlines()
    assert says(refusal, "which are folders", "no capture or flow log"), refusal
    (folder / ".hidden").touch()
    (folder / "a.log.gz").write_bytes(gzip.compress(b""))
    (folder / "b.log").write_text(plain_log(FLOWS))
    audit, messages = audited(flowtab, folder)
    assert says(messages, "which are folders", "which are hidden", "1 empty file"), messages
    assert audit["entropy"]["flows"] == len(ONE_WAY)


@pytest.mark.plain_build
def test_a_long_json_array_on_one_line_is_refused_with_the_cure(flowtab):
    log = json.dumps([eve_netflow(FLOWS[0])] * 5000)
    assert "jq -c '.[]'" in flowtab.refuses(1, "audit", log.encode())


def test_each_spelling_of_icmp_gives_one_key(flowtab):
    """Host unreachable, which is type 3 and code 1."""
    spellings = ["0,769,,", "0,3.1,,", "3,1,,", "0x0103,0x4fa8,,", ",,3,1", "0,0,769,", "0,769,0,0"]
    log = table("sa,da,pr,ts,ipkt,sp,dp,icmp_type,icmp_code",
                (("10.0.0.1,10.0.0.2,icmp,1,1", each) for each in spellings))
    assert audited(flowtab, log)[0]["entropy"]["flows"] == 1


def test_many_files_share_one_warning(flowtab):
    folder = flowtab.path("logs")
    folder.mkdir()
    for number in range(3):
        (folder / f"{number}.log").write_text(LOGS["aws"][0])
    (folder / "rotated.log").touch()
    _, messages = audited(flowtab, folder)
    assert says(messages, "and 2 more files: left out NODATA", "that AWS lost: 3", "1 empty file")


@pytest.mark.parametrize("column, cell, seconds", [
    ("Flow Duration", "1,432,000", 1.432), ("Flow Duration", "66.000", 0.066),
    ("Flow Duration", "66 000", 0.066), ("Flow Duration", "66000.0", 0.066),
    ("Flow Duration", "-1", 0), ("FLOW_DURATION_MILLISECONDS", "1.432,000", 1.432),
    ("duration", "1,432", 1.432), ("duration", "0:01:01.5", 61.5)])
def test_a_duration_has_the_unit_of_its_column(flowtab, column, cell, seconds):
    audit, _ = audited(flowtab, f'{KEYS},{column}\n{ROW},"{cell}"')
    assert audit["table"]["seconds"] == pytest.approx(seconds)


@pytest.mark.plain_build
def test_what_pmacctd_writes_gives_the_audit_of_its_capture(flowtab):
    capture = flowtab.file(pcap(
        (c.start, ether((ipv6 if ":" in c.src else ipv4)(
            (tcp if c.proto == 6 else udp)(c.sport, c.dport, data=bytes(c.packets)), c.proto,
            c.src, c.dst))) for c in FLOWS))
    # pmacctd also writes its files at intervals, and would overwrite them at its end.
    config = "print_output_file_append: true\n"
    config += f"pcap_savefile: {capture}\nplugins: print[csv], print[json]\n" + "".join(
        f"print_output[{style}]: {style}\nprint_output_file[{style}]: {flowtab.folder}/{style}\n"
        f"aggregate[{style}]: src_host,dst_host,src_port,dst_port,proto,timestamp_start\n"
        for style in ("csv", "json"))
    tool("/usr/sbin/pmacctd", "-f", flowtab.file(config.encode(), "conf"), env={"TZ": "UTC"})
    expected = audited(flowtab, capture, *BYTES)
    for style in ("csv", "json"):
        assert audited(flowtab, flowtab.folder / style, *BYTES) == expected


@pytest.mark.parametrize("log, words", [
    (json.dumps(eve_event(FLOWS[0], "alert")), "only 'flow', 'netflow'"),
    ("vpc-1 10.0.0.1 10.0.0.2 80 90 6 1 OK", "add a first line"),
    ("StartTime Flgs Proto SrcAddr Sport Dir DstAddr Dport\n", "ra -n -u -c ,"),
    (f"{KEYS}\n{ROW[:-1]}#DIV/0!", "'#DIV/0!' is a time"),
    (f"ts,sa,da,sp,dp,pr\n#DIV/0!,{ROW[:-2]}", "'#DIV/0!' is a time"),
    ("\xde\xad\xbe\xef" + "\0" * 40, "rwcut"),
])
def test_a_log_that_cannot_be_used_is_refused_with_the_cure(flowtab, log, words):
    assert words in flowtab.refuses(1, "audit", log.encode("latin1"))


def test_rows_that_wait_for_the_order_of_dates_outlive_a_bad_row(flowtab):
    log = timed(lambda time: f"{25569 + time / 86400:.8f}") + "10.0.0.1,10"
    assert audited(flowtab, log, status=3)[0]["entropy"]["flows"] == len(ONE_WAY)


@pytest.mark.plain_build
@pytest.mark.parametrize("line", ['a"' * 400_000, " " * 400_000 + 'a"' * 200_000],
                         ids=["quotes", "spaces and quotes"])
def test_a_line_of_quotes_takes_linear_time(flowtab, line):
    """A pass over the cell for each quote would take about a minute."""
    started = time.monotonic()
    flowtab.refuses(1, "audit", f"{line}\n{KEYS}\n{line},10.0.0.2".encode())
    assert time.monotonic() - started < 10
