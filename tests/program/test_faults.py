"""Bad input, bad options, damage and failing outputs."""
import os
import signal
import struct
import subprocess

import pytest

from captures import Pcapng, pcap, spaced
from harness import PATIENCE, PROGRAM, rows_of, tool, wait_for
from packets import segment

PACKETS = spaced([segment(port=port) for port in range(1000)])
GOOD = pcap(PACKETS)


def packets_in(text):
    return sum(row["packets"] for row in rows_of(text))


@pytest.mark.parametrize("command", ["replay", "audit"])
@pytest.mark.parametrize("content, cause", [
    ("missing.pcap", "No such file"), (b"", "is empty"), (b"src,dst\n", "not a capture"),
    (b"snoop\0\0\0", "editcap")])
def test_what_is_no_capture_gets_one_line_and_status_1(flowtab, command, content, cause):
    assert cause in flowtab.refuses(1, command, GOOD, content, "--json", "out.json")
    assert not list(flowtab.folder.glob("out*"))


@pytest.mark.parametrize("arguments, cause", [
    ("", "no command"), ("replya", "did you mean 'replay'"), ("replay", "no capture"),
    ("replay x --flow y", "did you mean '--flows'"), ("replay x --choices 5", "1 to 4"),
    ("replay x --capacity 0", "from 1"), ("replay x --capacity -3", "--capacity"),
    ("replay x --hash crc", "tabulation"), ("replay x --idle-timeout nan", "seconds"),
    ("replay x --flows", "needs a value"), ("replay x --biflow=yes", "no value"),
    ("replay x --fields src_ip,nope", "no field 'nope'"), ("replay x --filter port", "pcap-filter"),
    ("replay x --ipfix sctp://h:1", "udp://"), ("replay x --ipfix udp://h:99999", "udp://"),
    ("replay x --flows - --json -", "only one"), ("replay x --flows a --json ./a", "two outputs"),
    ("replay x --rotate-size 1M", "needs files"), ("run", "no port"), ("run --pci eth0", "PCI"),
    ("replay x --ipfix udp://h:1 --netflow udp://h:1", "twice"),
    ("plan", "--capacity"), ("plan --capacity 9 --epsilon 2", "between 0 and 1"),
    ("generate", "OUT.pcap"), ("generate x --entropy 97", "0 to 96")])
def test_wrong_usage_gets_one_line_and_status_2(flowtab, arguments, cause):
    assert cause in flowtab.refuses(2, *arguments.split())


def test_missing_permissions_get_one_line(flowtab):
    secret = flowtab.file(GOOD)
    secret.chmod(0)
    powerless = ["setpriv", "--bounding-set=-all"] if os.geteuid() == 0 else []
    assert "permission" in flowtab.refuses(1, "replay", secret, prefix=powerless)
    assert "CAP_NET_RAW" in flowtab.refuses(1, "run", "--iface", "lo", prefix=powerless)


NG = Pcapng()
HALF, HALF_NG = pcap(PACKETS[:500]), NG.file(PACKETS[:500])
DAMAGED = {
    "cut header": (HALF, GOOD[len(HALF):][:9]),
    "cut packet": (HALF, GOOD[len(HALF):][:40]),
    "huge packet": (HALF, struct.pack("<4I", 1, 1, 2**31, 60) + GOOD),
    "zeros": (HALF, bytes(4096)),
    "cut block": (HALF_NG, NG.packet(1, segment())[:-5]),
    "huge block": (HALF_NG, struct.pack("<3I", 6, 2**30, 0)),
    "tiny block": (HALF_NG, struct.pack("<3I", 6, 0, 0)),
    "lengths differ": (HALF_NG, NG.packet(1, segment())[:-4] + bytes(4)),
    "packet beyond its block": (HALF_NG, NG.block(6, struct.pack("<5I", 0, 0, 0, 99, 99))),
    "unknown interface": (HALF_NG, NG.packet(1, segment(), interface=1)),
}


@pytest.mark.parametrize("name", DAMAGED)
@pytest.mark.parametrize("piped", [False, True])
def test_damage_gives_all_earlier_flows_the_offset_and_status_3(flowtab, name, piped):
    sound, rest = DAMAGED[name]
    done = flowtab.run("replay", "-" if piped else sound + rest, "--flows", "-", status=3,
                       input=sound + rest if piped else b"")
    assert packets_in(done.stdout) == 500
    assert f"byte offset {len(sound)}:" in done.stderr


def test_a_header_of_all_ones_is_reported_with_the_length_that_it_states(flowtab):
    done = flowtab.run("replay", HALF + b"\xff" * 4096, status=3)
    assert f"a packet claims {2**32 - 1} bytes" in done.stderr


@pytest.mark.parametrize("compressor", ["gzip", "zstd", "xz", "bzip2", "lz4"])
@pytest.mark.parametrize("tail", ["cut", "garbage"])
def test_a_damaged_compressed_stream_gives_what_came_before(flowtab, compressor, tail):
    first, second = (tool(compressor, "-c", input=part, text=False)
                     for part in (HALF, GOOD[len(HALF):]))
    capture = first + (second[:12] if tail == "cut" else b"garbage" * 9)
    done = flowtab.run("replay", capture, "--flows", "-", status=3)
    assert packets_in(done.stdout) == 500 and compressor in done.stderr


def test_one_damaged_file_does_not_stop_the_others(flowtab):
    done = flowtab.run("replay", HALF + b"cut", pcap(PACKETS[500:]), "--flows", "-", status=3)
    assert packets_in(done.stdout) == 1000


def test_a_file_that_shrinks_while_being_read_is_reported(flowtab):
    capture = flowtab.generate("--workload", "scan", "--packets", 200_000)
    # The meter waits for the unread output, so it cannot get far into the file.
    process = flowtab.start(PROGRAM, "replay", capture, "--flows", "-", "--capacity", 10,
                            stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    process.stdout.readline()
    os.truncate(capture, 24)
    assert "shrank" in process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 3


@pytest.mark.parametrize("output", ["--flows=/dev/full", "--json=/dev/full",
                                    "--ipfix=file:/dev/full"])
def test_a_full_disk_is_reported(flowtab, output):
    assert "No space" in flowtab.refuses(1, "replay", GOOD, output, "--quiet")


def test_an_output_that_fails_midway_never_gets_its_name(flowtab):
    (flowtab.folder / "flows.csv").write_text("from an earlier run")
    done = flowtab.run("replay", GOOD, "--flows", "flows.csv", status=1,
                       prefix=["prlimit", "--fsize=5000"])
    assert "flows.csv.partial" in done.stderr
    assert (flowtab.folder / "flows.csv").read_text() == "from an earlier run"


def test_an_unwritable_path_is_reported_and_leaves_nothing(flowtab):
    assert "create its folder" in flowtab.refuses(1, "replay", GOOD, "--json", "out.json",
                                                  "--flows", "out.csv", "--ipfix", "file:no/x")
    assert not list(flowtab.folder.glob("out*"))


@pytest.mark.threaded
def test_head_ends_the_run_quietly(flowtab):
    # The input never ends, so only the closed pipe can stop these.
    pipeline = (f"{PROGRAM} generate - --workload scan --packets 1000G | "
                f"{PROGRAM} replay - --capacity 10 --flows - | head -n 2")
    done = subprocess.run(["bash", "-o", "pipefail", "-c", pipeline], capture_output=True,
                          timeout=PATIENCE)
    assert (done.returncode, done.stderr, len(done.stdout.splitlines())) == (0, b"", 2)


def test_an_output_that_is_also_an_input_is_refused(flowtab):
    capture = flowtab.file(GOOD)
    (flowtab.folder / "soft").symlink_to(capture)
    os.link(capture, flowtab.folder / "hard")
    for arguments in ([capture, "--flows", "soft"], [capture, "--json", "hard"],
                      [".", "--ipfix", f"file:{capture}"]):
        assert "also an input" in flowtab.refuses(2, "replay", *arguments)
    with capture.open() as file:
        assert "also an input" in flowtab.refuses(2, "replay", "-", "--flows", capture, stdin=file)
    assert capture.read_bytes() == GOOD


def test_an_interrupted_replay_keeps_what_it_has_read_and_says_so(flowtab):
    process = flowtab.start(PROGRAM, "replay", "-", "--flows", "out.csv", "--quiet",
                            stdin=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdin.write(pcap(PACKETS * 40))  # more than a pipe holds, so it has begun
    process.stdin.flush()
    process.send_signal(signal.SIGINT)
    wait_for(lambda: process.poll() is not None)
    assert process.returncode == 1 and b"interrupted" in process.stderr.read()
    assert len(rows_of((flowtab.folder / "out.csv").read_text())) == 1000


@pytest.mark.plain_build
def test_threads_that_cannot_start_end_the_run_with_one_line(flowtab):
    limits = ["prlimit", f"--as={2 << 30}", f"--stack={256 << 20}"]
    assert "--workers" in flowtab.refuses(1, "replay", pcap(PACKETS * 9), "--workers", 16,
                                          "--capacity", 9, prefix=limits)


@pytest.mark.plain_build
def test_ten_times_the_input_takes_no_more_memory(flowtab):
    def peak_kib(packets):
        capture = flowtab.generate("--workload", "flood", "--packets", packets)
        process = flowtab.start("prlimit", f"--as={400 << 20}", PROGRAM, "replay", capture,
                                "--capacity", 65536, "--flows", "/dev/null", "--json", "/dev/null",
                                "--quiet")
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        return usage.ru_maxrss

    assert peak_kib("2M") < peak_kib("200k") + 4096  # two huge pages of play
