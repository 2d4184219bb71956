"""`--kafka`, read back by kcat."""
import json
import select
import socket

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


def test_no_property_turns_the_confirmations_off(flowtab, cluster):
    capture = flowtab.generate("--workload", "scan", "--packets", 100)
    output, = flowtab.json("replay", capture, "--kafka", cluster.url, "--kafka-config",
                           b"delivery.report.only.error=true\n")["outputs"]
    assert len(cluster.records()) == output["sent_records"] == 100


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


PRODUCE, UNKNOWN_TOPIC, NOT_AUTHORISED, FENCED_BY_CLUSTER = 0, 3, 29, 31


@pytest.mark.parametrize("fault, cause", [("topic", "Unknown topic"), ("rights", "authorization"),
                                          ("fatal", "Cluster authorization")])
def test_an_error_that_passes_loses_nothing_and_is_logged(flowtab, cluster, fault, cause):
    if fault == "topic":
        cluster.call("topic_set_error", b"flows", UNKNOWN_TOPIC)
    else:
        cluster.call("push_request_errors", PRODUCE, 1,
                     NOT_AUTHORISED if fault == "rights" else FENCED_BY_CLUSTER)
    capture = flowtab.generate("--workload", "scan", "--packets", 2000)
    config = flowtab.file(b"topic.metadata.propagation.max.ms=100\n", "properties")
    probe = Probe(flowtab, *port_for(capture), "--idle-timeout", 0.1, "--kafka", cluster.url,
                  "--kafka-config", config)
    wait_for(lambda: cause in probe.log.read_text())
    cluster.call("topic_set_error", b"flows", 0)
    wait_for(lambda: probe.status()["outputs"][1]["sent_records"] == 2000)
    assert probe.stop()["outputs"][1]["lost_records"] == 0 and len(cluster.records()) == 2000


def test_one_leader_out_of_reach_holds_up_nothing(flowtab):
    cluster = Cluster(brokers=3)
    cluster.call("topic_create", b"flows", 3, 1)
    for partition in range(3):
        cluster.call("partition_set_leader", b"flows", partition, partition + 1)
    cluster.call("broker_set_rtt", 3, 600_000)  # it stays the leader, and answers nothing
    capture = flowtab.generate("--workload", "scan", "--packets", 12000)
    try:
        output, = flowtab.json("replay", capture, "--fields", "packets", "--kafka",
                               cluster.brokers.split(",")[0] + "/flows", "--kafka-config",
                               b"queue.buffering.max.messages=1000\n")["outputs"]
        cluster.call("broker_set_rtt", 3, 0)
        assert len(cluster.records()) == output["sent_records"] == 12000
    finally:
        cluster.close()


def test_check_tries_the_properties_and_connects_to_nothing(flowtab):
    with socket.create_server(("127.0.0.1", 0)) as broker:
        check = ("run", "--vdev", "net_null0", "--check", "--kafka",
                 f"127.0.0.1:{broker.getsockname()[1]}/flows", "--kafka-config")
        assert "line 1" in flowtab.refuses(2, *check, b"lingre.ms=5\n")
        assert "ssl.ca.location" in flowtab.refuses(
            1, *check, b"security.protocol=ssl\nssl.ca.location=missing\n")
        flowtab.run(*check, b"linger.ms=5\n")
        assert not select.select([broker], [], [], 0)[0]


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
