"""conn.log, on made-up connections. The expected values follow from Zeek's documented rules."""
import json
import random
import re

import pytest

from captures import EPOCH, pcap
from conversations import Talk, dns
from harness import port_for, same_records
from packets import ACK, FIN, RST, SYN, ether, fragment6, icmp, ipv4, ipv6, tcp, u16, udp
from zeek_logs import rows_of

CLIENT, SERVER = "10.0.0.9", "10.0.0.2"
FLAGS = {"S": SYN, "A": ACK, "F": FIN, "R": RST}
OPEN = "S sa A "


def talk(script, port=40000, service=7000, start=0, isn=1000):
    """A word is a segment: flags, in capitals from the client, then bytes of payload. After that,
    ! is a zero window, ~ is not captured, and @ goes back or on by so many numbers. A word such
    as +5 is a pause."""
    ends, numbers = [(CLIENT, port), (SERVER, service)], [isn, 5000]
    packets, now = [], EPOCH + start
    for word in script.split():
        if word[0] == "+":
            now += float(word)
            continue
        letters, size, marks, shift = re.fullmatch(r"(\w+?)(\d*)([!~]*)(?:@(.+))?", word).groups()
        side, size = int(letters.islower()), int(size or 0)
        flags = sum(FLAGS[letter] for letter in letters.upper())
        (src, sport), (dst, dport) = ends[side], ends[1 - side]
        seq = numbers[side] + int(shift or 0)
        header = tcp(sport, dport, flags, bytes(size), seq % 2**32, numbers[1 - side] % 2**32)
        if "!" in marks:
            header = header[:14] + u16(0) + header[16:]
        numbers[side] = max(numbers[side], seq + size + bool(flags & SYN) + bool(flags & FIN))
        if "~" not in marks:
            packets.append((now, ether(ipv4(header, src=src, dst=dst))))
        now += 1 / 64
    return packets


def datagram(time, sport, dport, data=b"x", reply=False, dst=SERVER):
    src, dst = (dst, CLIENT) if reply else (CLIENT, dst)
    return EPOCH + time, ether(ipv4(udp(sport, dport, data), 17, src, dst))


def logged(flowtab, packets, *args):
    folder = flowtab.path("logs")
    capture = pcap(sorted(packets, key=lambda packet: packet[0]))
    flowtab.run("replay", capture, "--zeek", folder, "--quiet", *args)
    return sorted(rows_of(folder / "conn.log"), key=lambda row: float(row["ts"]))


def check(flowtab, columns, cases):
    """Each script, on a port of its own, must give rows with these values, apart by commas."""
    rows = logged(flowtab, [packet for number, script in enumerate(cases)
                            for packet in talk(script, 40000 + number)])
    assert {script: ", ".join(" ".join(row[column] for column in columns.split()) for row in rows
                              if str(40000 + number) in (row["id.orig_p"], row["id.resp_p"]))
            for number, script in enumerate(cases)} == cases


def values(rows, columns):
    return [" ".join(row[column] for column in columns.split()) for row in rows]


def test_each_conn_state_comes_with_its_history(flowtab):
    check(flowtab, "conn_state history", {
        "S": "S0 S",
        "S ra": "REJ Sr",
        OPEN: "S1 ShA",
        OPEN + "A5 a7 FA fa A": "SF ShADdFf",
        OPEN + "FA a": "S2 ShAFa",
        OPEN + "fa A": "S3 ShAf",
        OPEN + "A5 R": "RSTO ShADR",
        OPEN + "A5 ra": "RSTR ShADr",
        "S R": "RSTOS0 SR",
        "S F": "SH SF",
        "A5 a": "OTH Da",
        "A5 ra": "RSTRH Dr",
        "A5 fa": "SHR Df",
        "S A R": "OTH SAR",
        OPEN + "FA fa R": "SF ShAFfR",
        OPEN + "FA R fa": "SF ShAFRf",
        OPEN + "R r": "REJ ShARr",
    })


def test_letters_and_when_they_repeat(flowtab):
    check(flowtab, "history", {
        "S S@-1 sa sa@-1 A A": "ShA",
        OPEN + "A5 a!": "ShADaw",
        OPEN + "A! " * 9: "ShAW",
        OPEN + "A! " * 100: "ShAWWW",
        OPEN + "fa A!": "ShAf",
        OPEN + "R!": "ShAR",
        OPEN + "FR FR": "ShAI",
        OPEN + "fr": "ShAi",
        "SF": "Q",
        "S sar": "Sq",
        OPEN + "A5 " + "A5@-5 " * 10: "ShADTT",
        OPEN + "FA FA@-1": "ShAF",
        OPEN + "FA FA": "ShAFF",
        OPEN + "r r r@3": "ShArr",
        OPEN + "".join(f"R@{shift} " for shift in range(1, 60)): "ShA" + "R" * 40,
    })


def test_bytes_come_from_sequence_numbers_and_gaps_count_as_missed(flowtab):
    check(flowtab, "orig_bytes resp_bytes missed_bytes history", {
        OPEN + "A100 a200 FA fa A": "100 200 0 ShADdFf",
        OPEN + "A100 A50~ A100 a": "250 0 50 ShADaG",
        OPEN + "a50~ A": "0 50 50 ShAg",
        OPEN + "A50~ A100 A50@-150 a": "150 0 0 ShADTa",
        OPEN + "A1~ A1 " * 10 + "a": "20 0 10 ShADaGG",
        "A100 a A50~ A100 a": "250 0 0 Da",
        "S sa~ A A100 a900~ A": "100 0 0 SAD",
        OPEN + "A10 a R@5000000": "10 0 0 ShADaR",
        OPEN + "A1 a " + "A1@2000000000 a " * 3 + "FA fa A": "6000000004 0 6000000000 ShADaGFf",
    })
    rows = logged(flowtab, talk(OPEN + "A100 A100 a FA fa A", isn=2**32 - 150))
    assert values(rows, "orig_bytes missed_bytes orig_pkts orig_ip_bytes resp_pkts") == [
        "200 0 6 440 3"]


def test_the_duration_leaves_out_the_last_ack(flowtab):
    check(flowtab, "duration orig_bytes", {
        OPEN + "FA fa +2 A": "0.062500 0",
        "S": "- -",
    })


def test_timeouts_and_reused_ports(flowtab):
    check(flowtab, "history", {
        "S +4 S@-1": "S",
        "S +3 S@-1 +3 S@-1": "S, S",
        "S S@7": "S, S",
        "S ra S@-1 ra": "Sr, Sr",
        OPEN + "+299 A1 +299 a": "ShADa",
        OPEN + "+301 A1": "ShA, D",
        OPEN + "FA a +200 fa A": "ShAFaf",
        OPEN + "FA fa A +4 R": "ShAFfR",
        OPEN + "FA fa A +6 R": "ShAFf, R",
        OPEN + "FA fa A " + OPEN: "ShAFf, ShA",
    })
    slow = talk(OPEN + "+3500 A1 +3700 A1", service=23)
    assert values(logged(flowtab, slow), "history") == ["ShAD", "D"]
    pauses = [datagram(time, 40000, 7000) for time in (0, 59, 120)]
    questions = [datagram(time, 40001, 53) for time in (1, 9, 20)]
    assert values(logged(flowtab, pauses + questions), "id.resp_p orig_pkts") == [
        "7000 2", "53 2", "53 1", "7000 1"]


def test_roles_flip_where_the_server_spoke_first(flowtab):
    check(flowtab, "id.orig_h history conn_state", {
        "S~ sa": f"{SERVER} H OTH",
        "S~ sa A A5": f"{CLIENT} ^hAD OTH",
        "S~ sa S@-1 A": f"{CLIENT} Hs^A S1",
        "a5 A": f"{SERVER} Da OTH",
    })
    packets = talk("S~ sa A", service=80) + talk("a5 A", service=443, start=1) + [
        datagram(2, 161, 40000, reply=True),
        datagram(3, 67, 68, dst="255.255.255.255")]
    assert values(logged(flowtab, packets), "id.orig_h id.resp_p history conn_state") == [
        f"{CLIENT} 80 ^hA S1", f"{CLIENT} 443 ^dA OTH", f"{CLIENT} 161 ^d SHR", f"{CLIENT} 68 D S0"]


@pytest.mark.parametrize("options", [(), ("--biflow",), ("--separate-networks", "--workers", 3)])
def test_icmp_other_protocols_and_fragments(flowtab, options):
    back = {"src": "10.0.0.2", "dst": "10.0.0.1"}
    large, ping = udp(40000, 7000, bytes(992)), icmp(128) + bytes(992)
    packets = [
        ipv4(icmp(8) + bytes(10), 1), ipv4(icmp(0) + bytes(10), 1, **back),
        ipv4(icmp(3, 1), 1), ipv4(icmp(3, 1), 1, **back),
        ipv6(icmp(135), 58), ipv6(icmp(136), 58, "2001:db8::2", "2001:db8::1"),
        ipv4(u16(5, 6) + bytes(8), 132), ipv4(u16(7, 9) + bytes(8), 132, **back),
        ipv4(large[:504], 17, ident=1, more=True), ipv4(large[504:], 17, ident=1, offset=504),
        ipv6(fragment6(58, ping[:504], 2, more=True), 44),
        ipv6(fragment6(58, ping[504:], 2, 504), 44), ipv6(icmp(128), 58)]
    rows = logged(flowtab, [(EPOCH + n, ether(each)) for n, each in enumerate(packets)], *options)
    assert values(rows, "proto ip_proto id.orig_p id.resp_p orig_bytes orig_pkts orig_ip_bytes "
                        "resp_pkts history") == [
        "icmp 1 8 0 10 1 38 1 -", "icmp 1 3 1 - 1 28 0 -", "icmp 1 3 1 - 1 28 0 -",
        "icmp 58 135 136 0 1 48 1 -", "unknown_transport 132 0 0 0 1 32 1 -",
        "udp 17 40000 7000 - 1 1020 0 D", "icmp 58 128 129 992 2 1088 0 -"]


def test_ip_bytes_are_what_the_header_states(flowtab):
    offloaded = ether(ipv4(tcp(40000, 7000, ACK, bytes(3000), 1001, 5001), src=CLIENT, length=0))
    rows = logged(flowtab, talk(OPEN) + [(EPOCH + 1, offloaded)])
    assert values(rows, "orig_bytes orig_ip_bytes") == ["3000 80"]


def test_decap_logs_what_is_inside_a_tunnel(flowtab):
    wrapped = [(time, ether(ipv4(udp(50000, 4789, b"\x08" + bytes(7) + frame), 17)))
               for time, frame in talk(OPEN + "A5 FA fa A")]
    assert values(logged(flowtab, wrapped), "proto service history") == ["udp vxlan D"]
    assert values(logged(flowtab, wrapped, "--decap"), "proto orig_bytes history") == [
        "tcp 5 ShADFf"]


def test_ssh_on_any_port_is_named_and_waited_for(flowtab):
    banner = ether(ipv4(tcp(40000, 7000, ACK, b"SSH-2.0-x\r\n", 1001, 5001), src=CLIENT))
    packets = talk(OPEN + "A11~ +3000 a") + [(EPOCH + 1, banner)]
    assert values(logged(flowtab, packets), "service history") == ["ssh ShADa"]


def test_a_long_connection_is_in_open_conn_once_an_hour(flowtab):
    packets = talk(OPEN + "A10 a +250 " * 30 + "FA fa A") + talk(OPEN, 40001)
    flowtab.run("replay", pcap(sorted(packets)), "--zeek", "logs", "--rotate-interval", 3600,
                "--zeek-compression", "none")
    rows = sorted((row for path in flowtab.folder.rglob("open_conn*") for row in rows_of(path)),
                  key=lambda row: float(row["duration"]))
    assert values(rows, "conn_state orig_bytes") == ["S1 150", "S1 290"]
    assert len({row["uid"] for row in rows}) == 1


def jumble():
    draw = random.Random(25)
    words = "S sa A a A9 a9 A9~ a9~ A9@-9 FA fa R ra A! SF +3 +7 +70 +400".split()
    return [packet for port in range(300) for packet in talk(
        draw.choice(["", OPEN]) + " ".join(draw.choices(words, k=14)), 40000 + port,
        draw.choice([22, 80, 7000]), draw.randrange(100))]


@pytest.mark.threaded
def test_rows_depend_on_the_packets_alone(flowtab):
    packets = jumble()
    runs = [logged(flowtab, packets, "--seed", 1, *options) for options in (
        (), ("--workers", 3), ("--biflow", "--idle-timeout", 1, "--with", "names,tcp"))]
    uids = [row.pop("uid") for rows in runs for row in rows]
    assert len(set(uids)) == len(uids) and all(re.fullmatch(r"C\w{17}", uid) for uid in uids)
    assert same_records(runs[0], runs[1]) and same_records(runs[0], runs[2])
    assert sum(int(row["orig_pkts"]) + int(row["resp_pkts"]) for row in runs[0]) == len(packets)


def test_flow_records_stay_as_they_are(flowtab):
    capture = flowtab.file(pcap(sorted(jumble())))
    assert same_records(flowtab.flows(capture), flowtab.flows(capture, "--zeek", "logs"))


def test_a_syn_flood_does_not_push_real_connections_out(flowtab):
    flood = [packet for port in range(3000)
             for packet in talk("S", port + 1, start=1 + port / 2048)]
    real = talk(OPEN + "A5 +1.5 a7 +2 FA fa A")
    rows = logged(flowtab, flood + real, "--capacity", 500)
    assert values(rows, "conn_state history") == ["SF ShADdFf"] + ["S0 S"] * 3000


@pytest.mark.parametrize("history", ["Sh", "Dd"])
def test_a_flood_that_is_answered_does_not_keep_real_connections_out(flowtab, history):
    def exchange(port):
        if history == "Sh":
            return talk("S sa", port)
        lookup = Talk(53, port).datagram(0, dns(b"a.example"))
        return lookup.datagram(1, dns(b"a.example", rcode=0)).packets

    # Each is answered before the next comes, or by chance the full table would cut one in two.
    flood = [(EPOCH + 1 + port / 1024 + side / 4096, frame) for port in range(600)
             for side, (_, frame) in enumerate(exchange(1024 + port))]
    real = talk(OPEN + "A5 a7 FA fa A", start=3)
    rows = logged(flowtab, flood + real, "--capacity", 200)
    assert sorted(values(rows, "history")) == [history] * 600 + ["ShADdFf"]


def test_a_table_full_of_real_connections_costs_rows_and_no_packets(flowtab):
    packets = [packet for port in range(30) for packet in talk(OPEN, 40000 + port, start=port)]
    done = flowtab.run("replay", pcap(packets), "--zeek", "logs", "--capacity", 20, "--json", "-",
                       status=1)
    summary = json.loads(done.stdout)
    assert len(rows_of(flowtab.folder / "logs/conn.log")) == 20
    assert summary["connections"]["untracked_packets"] == 30
    assert summary["packets"]["metered"] == 90


@pytest.mark.threaded
def test_live_workers_each_get_both_directions(flowtab):
    packets = [packet for port in range(100)
               for packet in talk(OPEN + "A5 a7 FA fa A", 40000 + port)]
    flowtab.run("run", *port_for(flowtab.file(pcap(packets))), "--count", len(packets), "--workers",
                2, "--capacity", 20000, "--zeek", "logs", "--quiet")
    assert values(rows_of(flowtab.folder / "logs/conn.log"), "history") == ["ShADdFf"] * 100
