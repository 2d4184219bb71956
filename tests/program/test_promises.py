"""What each release offered and stored still works: see tests/fixtures."""
import json
import re
import shutil
import signal

import pytest

from clickhouse import Server
from collectors import messages
from harness import PROGRAM, REPOSITORY, Probe, free_port, http, rows_of, same_records, tool
from harness import port_for, wait_for

V1 = REPOSITORY / "tests/fixtures/v1"
TRAFFIC = V1 / "traffic.pcap"
V2 = REPOSITORY / "tests/fixtures/v2"
V3 = REPOSITORY / "tests/fixtures/v3"
EVERY_GROUP = ("--biflow", "--separate-networks", "--with=names,tcp,link,stats",
               f"--geoip={V2}/places.mmdb")
each_release = pytest.mark.parametrize("release", [V1, V2], ids=["v1", "v2"])


def surface_of(release):
    return json.loads((release / "surface.json").read_text())


def key_paths(value, path=""):
    if isinstance(value, dict):
        return {each for key, inner in value.items() for each in key_paths(inner, f"{path}.{key}")}
    if isinstance(value, list):
        return {each for inner in value for each in key_paths(inner, path + "[]")} | {path}
    return {path}


@each_release
def test_every_flag_field_and_config_key_is_still_taken(flowtab, release):
    surface = surface_of(release)
    for command, flags in surface["flags"].items():
        offered = re.findall(r"^  (--[\w-]+)", flowtab.run(command, "--help").stdout, re.M)
        assert set(flags.split()) <= set(offered)
    rows = flowtab.flows(TRAFFIC, "--fields", surface["fields"], "--geoip", V2 / "places.mmdb")
    assert ",".join(rows[0]) == surface["fields"]
    for config in release.glob("*.toml"):
        assert "is valid" in flowtab.run("run", "--config", config, "--check").stderr


@pytest.mark.parametrize("release, csv_options, options", [
    (V1, (), ("--biflow", "--separate-networks")), (V2, EVERY_GROUP, EVERY_GROUP)])
def test_the_same_traffic_gives_the_same_files_and_summary(flowtab, release, csv_options, options):
    traffic = release / "traffic.pcap"
    for name, more in (("flows.csv", csv_options), ("flows.jsonl", (*options, "--format=jsonl"))):
        lines = flowtab.run("replay", traffic, "--flows", "-", *more).stdout.splitlines()
        released = (release / name).read_text().splitlines()
        for line, old in zip(sorted(lines), sorted(released), strict=True):
            assert line == old or line.startswith(old.removesuffix("}") + ",")
    old = json.loads((release / "summary.json").read_text())
    new = flowtab.json("replay", traffic, *csv_options, "--flows", "/dev/null")
    assert key_paths(old) <= key_paths(new)
    assert (old["schema"], old["packets"]) == (new["schema"], new["packets"])


def test_released_columns_keep_their_places_with_any_groups(flowtab):
    def header(*options):
        return flowtab.run("replay", TRAFFIC, "--flows", "-", *options).stdout.split()[0].split(",")

    released = (V2 / "flows.csv").read_text().split()[0].split(",")
    assert header(*EVERY_GROUP) == [*released, "resolved_name", "reordered", "rev_reordered"]
    for options, added in ((["--with=names,link"], ["resolved_name"]),
                           (["--with=tcp,stats"], ["reordered"]), (["--with=link", "--biflow"], []),
                           (["--with=names,tcp"], ["resolved_name", "reordered"])):
        names = header(*options)
        assert names == [name for name in released if name in names] + added


@each_release
def test_every_json_key_metric_and_route_is_still_there(flowtab, release):
    surface = surface_of(release)
    capture, port, web = flowtab.generate("--packets", 20000), free_port(), free_port()
    probe = Probe(flowtab, "--vdev", f"net_pcap0,rx_pcap={capture}", "--flows", "/dev/null",
                  "--metrics", port, "--web", web, "--idle-timeout", 0.2)
    wait_for(lambda: "entropy" in probe.status())
    lines = http(f"http://127.0.0.1:{port}/metrics").splitlines()
    assert set(surface["metrics"]) <= {line.rsplit(" ", 1)[0] for line in lines}
    for route, keys in surface.get("routes", {}).items():
        url = f"http://127.0.0.1:{web}{route}"
        assert http(url)
        wait_for(lambda: not keys or set(keys.split()) <= key_paths(json.loads(http(url))))
    summaries = {"run": probe.stop(), "plan": flowtab.json("plan", "--capacity", 1000),
                 "audit": flowtab.json("audit", capture, "--trials", 1)}
    for command, keys in surface["keys"].items():
        assert set(keys.split()) - key_paths(summaries[command]) == set()


@pytest.mark.parametrize("release, options", [(V1, ()), (V2, EVERY_GROUP)])
def test_the_audit_reads_old_ipfix_files_as_it_reads_new_ones(flowtab, release, options):
    flowtab.run("replay", release / "traffic.pcap", *options, "--ipfix", "file:new.ipfix")
    old, new, text = (flowtab.json("audit", path, "--trials", 1)["entropy"]["flows"]
                      for path in (release / "flows.ipfix", "new.ipfix", release / "flows.csv"))
    assert old == new == text > 0


@pytest.mark.parametrize("ipfix", [V2 / "flows.ipfix", V3 / "flows.ipfix"], ids=["v2", "v3"])
def test_a_probe_sets_aside_the_released_files_that_lack_its_columns(flowtab, ipfix):
    earlier = (V2 / "flows.csv", V2 / "flows.jsonl", ipfix)
    for path in earlier:
        shutil.copy(path, flowtab.folder)
    count = json.loads((V2 / "summary.json").read_text())["packets"]["total"]
    run = ("run", *port_for(V2 / "traffic.pcap"), "--count", count, "--capacity", 99, *EVERY_GROUP)
    flowtab.run(*run, "--flows", "flows.csv", "--ipfix", "file:flows.ipfix")
    flowtab.run(*run, "--flows", "flows.jsonl")
    for path in earlier:
        aside, = flowtab.folder.glob("flows-*" + path.suffix)
        assert aside.read_bytes() == path.read_bytes()
    rows = rows_of((flowtab.folder / "flows.csv").read_text())
    assert "reordered" in rows[0] and count == sum(
        row["packets"] + row["rev_packets"] for row in rows)


def test_a_probe_that_names_the_released_columns_appends_to_their_file(flowtab):
    old = (V2 / "flows.csv").read_text()
    shutil.copy(V2 / "flows.csv", flowtab.folder)
    flowtab.run("run", *port_for(TRAFFIC), "--count", 60, "--capacity", 99, *EVERY_GROUP,
                "--fields", old.split()[0], "--flows", "flows.csv")
    new = (flowtab.folder / "flows.csv").read_text()
    assert new.startswith(old) and len(new) > len(old)


def test_a_table_of_version_2_takes_its_columns_without_an_upgrade(flowtab):
    server = Server(flowtab).start(schema=V2 / "schema.sql")
    assert flowtab.run("replay", TRAFFIC, "--with=link", "--clickhouse", server.url).stderr == ""
    assert "lacks resolved_name, reordered, rev_reordered" in flowtab.run(
        "replay", V2 / "traffic.pcap", *EVERY_GROUP, "--clickhouse", server.url).stderr
    names = "merged_flows = 1 AND server_name = 'example.org' AND dst_asn = 64500"
    assert server.query(f"SELECT count() AS n FROM flowtab.flows WHERE {names}") == [{"n": 1}]


def test_a_probe_keeps_the_first_releases_flow_files_whole(flowtab):
    for name in ("flows.csv", "flows.ipfix"):
        shutil.copy(V1 / name, flowtab.folder)
    flowtab.run("run", "--vdev", f"net_pcap0,rx_pcap={TRAFFIC}", "--count", 60, "--capacity", 99,
                "--flows", "flows.csv", "--ipfix", "file:flows.ipfix")
    text = (flowtab.folder / "flows.csv").read_text()
    assert text.startswith((V1 / "flows.csv").read_text())
    assert sum(row["packets"] for row in rows_of(text)) == 120
    aside, = flowtab.folder.glob("flows-*.ipfix")  # its templates lack the interface
    assert aside.read_bytes() == (V1 / "flows.ipfix").read_bytes()
    assert list(messages((flowtab.folder / "flows.ipfix").read_bytes()))


def test_the_first_releases_table_takes_rows_before_and_after_its_upgrade(flowtab):
    server = Server(flowtab).start(schema=V1 / "schema.sql")
    export = ("replay", TRAFFIC, "--clickhouse", server.url, "--fields", "interface")
    assert re.search(r"upgrade\.(sh|sql)", flowtab.run(*export).stderr)
    live = flowtab.generate("--workload", "scan", "--packets", 30000)
    server.process.send_signal(signal.SIGSTOP)
    probe = Probe(flowtab, *port_for(live), "--capacity", 9, "--export-queue", 100,
                  "--flows", "/dev/null", "--clickhouse", server.url)
    wait_for(lambda: probe.status()["outputs"][1]["merged_records"])
    probe.wait_for_packets(30000)
    server.process.send_signal(signal.SIGCONT)
    wait_for(lambda: probe.status()["outputs"][1]["sent_records"])
    probe.stop()
    before = server.query("SELECT * FROM flowtab.flows FINAL")
    assert sum(row["packets"] for row in before) == 30060

    server.script("upgrade.sql")
    after = server.query("SELECT * FROM flowtab.flows FINAL")
    assert same_records([{name: row[name] for name in before[0]} for row in after], before)
    assert {row["merged_flows"] for row in after} == {1}
    assert flowtab.run(*export).stderr == ""
    assert server.query("SELECT sum(packets) AS p FROM flowtab.flows WHERE interface = 1") == [
        {"p": 60}]
    upgraded = server.query("DESCRIBE TABLE flowtab.flows")
    http(server.url, b"DROP TABLE flowtab.flows")
    server.script("schema.sql")
    assert same_records(upgraded, server.query("DESCRIBE TABLE flowtab.flows"))


@pytest.mark.plain_build
def test_a_program_for_the_released_library_gives_the_same_output(flowtab):
    tool("g++", "-std=c++20", "-I", REPOSITORY, V1 / "library.cpp", "-o", flowtab.folder / "a")
    # It prints a line for each family, and later releases have more.
    lines = [line for line in tool(flowtab.folder / "a").splitlines()
             if not line.startswith("tabulation5 ")]
    assert lines == (V1 / "library.txt").read_text().splitlines()


@pytest.mark.plain_build
@pytest.mark.parametrize("path", ["packaging/clickhouse/schema.sql", "docs/fields.md",
                                  "packaging/clickhouse/upgrade.sql"])
def test_generated_files_follow_the_catalogue(path):
    made = tool(PROGRAM.parent / "cli/write-reference", path.split("/")[-1])
    assert made == (REPOSITORY / path).read_text(), "run scripts/generate"
