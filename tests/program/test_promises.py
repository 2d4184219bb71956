"""What the first release offered and stored still works: see tests/fixtures/v1."""
import json
import re
import shutil

import pytest

from clickhouse import Server
from collectors import messages
from harness import PROGRAM, REPOSITORY, Probe, free_port, http, rows_of, same_records, tool
from harness import port_for, wait_for

V1 = REPOSITORY / "tests/fixtures/v1"
TRAFFIC = V1 / "traffic.pcap"
SURFACE = json.loads((V1 / "surface.json").read_text())


def key_paths(value, path=""):
    if isinstance(value, dict):
        return {each for key, inner in value.items() for each in key_paths(inner, f"{path}.{key}")}
    if isinstance(value, list):
        return {each for inner in value for each in key_paths(inner, path + "[]")} | {path}
    return {path}


def test_every_flag_field_and_config_key_is_still_taken(flowtab):
    for command, flags in SURFACE["flags"].items():
        offered = re.findall(r"^  (--[\w-]+)", flowtab.run(command, "--help").stdout, re.M)
        assert set(flags.split()) <= set(offered)
    assert ",".join(flowtab.flows(TRAFFIC, "--fields", SURFACE["fields"])[0]) == SURFACE["fields"]
    assert "is valid" in flowtab.run("run", "--config", V1 / "flowtab.toml", "--check").stderr


def test_the_same_traffic_gives_the_same_files_and_summary(flowtab):
    for name, options in (("flows.csv", []),
                          ("flows.jsonl", ["--biflow", "--separate-networks", "--format=jsonl"])):
        lines = flowtab.run("replay", TRAFFIC, "--flows", "-", *options).stdout.splitlines()
        assert sorted(lines) == sorted((V1 / name).read_text().splitlines())
    old, new = json.loads((V1 / "summary.json").read_text()), flowtab.json("replay", TRAFFIC)
    assert key_paths(old) <= key_paths(new)
    assert (old["schema"], old["packets"]) == (new["schema"], new["packets"])


def test_every_json_key_and_metric_is_still_there(flowtab):
    capture, port = flowtab.generate("--packets", 20000), free_port()
    probe = Probe(flowtab, "--vdev", f"net_pcap0,rx_pcap={capture}", "--flows", "/dev/null",
                  "--metrics", port)
    wait_for(lambda: "entropy" in probe.status())
    lines = http(f"http://127.0.0.1:{port}/metrics").splitlines()
    assert set(SURFACE["metrics"]) <= {line.rsplit(" ", 1)[0] for line in lines}
    summaries = {"run": probe.stop(), "plan": flowtab.json("plan", "--capacity", 1000),
                 "audit": flowtab.json("audit", capture, "--trials", 1)}
    for command, keys in SURFACE["keys"].items():
        assert set(keys.split()) - key_paths(summaries[command]) == set()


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
    assert "upgrade.sql" in flowtab.run(*export).stderr
    live = flowtab.generate("--workload", "scan", "--packets", 30000)
    probe = Probe(flowtab, *port_for(live), "--capacity", 9, "--export-queue", 1,
                  "--clickhouse", server.url)
    wait_for(lambda: probe.status()["outputs"][1]["merged_records"])
    probe.wait_for_packets(30000)
    probe.stop()
    before = server.query("SELECT * FROM flowtab.flows FINAL")
    assert sum(row["packets"] for row in before) == 30060

    server.script("upgrade.sql")
    after = server.query("SELECT * FROM flowtab.flows FINAL")
    assert same_records([{name: row[name] for name in before[0]} for row in after], before)
    assert flowtab.run(*export).stderr == ""
    assert server.query("SELECT sum(packets) AS p FROM flowtab.flows WHERE interface = 1") == [
        {"p": 60}]
    upgraded = server.query("DESCRIBE TABLE flowtab.flows")
    http(server.url, b"DROP TABLE flowtab.flows")
    server.script("schema.sql")
    assert same_records(upgraded, server.query("DESCRIBE TABLE flowtab.flows"))


@pytest.mark.plain_build
def test_a_program_for_the_first_releases_library_gives_the_same_output(flowtab):
    tool("g++", "-std=c++20", "-I", REPOSITORY, V1 / "library.cpp", "-o", flowtab.folder / "a")
    assert tool(flowtab.folder / "a") == (V1 / "library.txt").read_text()


@pytest.mark.plain_build
@pytest.mark.parametrize("path", ["packaging/clickhouse/schema.sql", "docs/fields.md",
                                  "packaging/clickhouse/upgrade.sql"])
def test_generated_files_follow_the_catalogue(path):
    made = tool(PROGRAM.parent / "cli/write-reference", path.split("/")[-1])
    assert made == (REPOSITORY / path).read_text(), "run scripts/generate"
