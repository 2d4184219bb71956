"""`--kafka`, read back by kcat."""
import json

import pytest

from harness import Probe, endless, free_port, port_for, same_records, wait_for
from kafka import Cluster

# The library's own threads are not built for the sanitizers.
pytestmark = pytest.mark.plain_build


@pytest.fixture
def cluster():
    mock = Cluster()
    yield mock
    mock.close()


def test_kcat_reads_back_our_records(flowtab, cluster):
    done = flowtab.run("replay", flowtab.generate("--workload", "browsing"), "--biflow", "--with",
                       "names", "--kafka", cluster.url, "--probe-name", 'edge "1"', "--flows", "-",
                       "--format", "jsonl")
    assert same_records(cluster.records(), ({**json.loads(line), "probe": 'edge "1"'}
                                            for line in done.stdout.splitlines()))


def test_totals_stay_exact_across_an_outage(flowtab, cluster):
    config = flowtab.file(b"# small\r\nqueue.buffering.max.messages = 500\r\n", "properties")
    probe = Probe(flowtab, *endless(flowtab), "--kafka", cluster.url, "--kafka-config", config,
                  "--export-queue", 1000)

    def output():
        return probe.status()["outputs"][1]

    wait_for(lambda: output()["sent_records"] > 0)
    with cluster.outage():
        wait_for(lambda: output()["merged_records"] > 2000 and not output()["up"])
    wait_for(lambda: output()["up"])
    summary = probe.stop()
    records = cluster.records()
    assert sum(record["packets"] for record in records) == summary["packets"]["metered"]
    assert sum(record.get("merged_flows", 1) for record in records) == summary["flows"]["records"]
    assert summary["outputs"][1]["lost_records"] == 0 and "has resumed" in probe.log.read_text()


def test_a_broker_that_never_answers_is_a_counted_loss_and_no_secret_is_logged(flowtab):
    capture, url = flowtab.generate("--packets", 500), f"127.0.0.1:{free_port()}/flows"
    login = b"security.protocol=sasl_ssl\nsasl.mechanism=PLAIN\nsasl.username=me\n"
    done = flowtab.run("replay", capture, "--kafka", url, "--json", "-", "--kafka-config",
                       login + b"sasl.password=hunter2\ndebug=all\n", status=1)
    assert json.loads(done.stdout)["outputs"][0]["lost_packets"] == 500
    assert "Connection refused" in done.stderr and "hunter2" not in done.stderr + done.stdout
    for slip in (b"hunter2", b"hunter2=", b"security.protocol=hunter2"):
        message = flowtab.refuses(2, "replay", capture, "--kafka", url, "--kafka-config",
                                  login + slip)
        assert "line 4" in message and "hunter2" not in message
    assert "TOPIC" in flowtab.refuses(2, "run", *port_for(capture), "--kafka", "localhost:9092")
