"""Export to ClickHouse, and to servers that only look like it."""
import contextlib
import http.server
import os
import re
import socket
import threading

import pytest

from captures import EPOCH, pcap
from clickhouse import PASSWORD, SQL, Server
from harness import Probe, port_for, rows_of, same_records, wait_for
from harness import http as request
from packets import segment


def test_rows_equal_the_records_and_quotes_in_a_name_stay_data(flowtab):
    server = Server(flowtab).start()
    name = "o'brien\"); DROP TABLE flowtab.flows; --\t\\" * 4
    captures = [flowtab.generate("--packets", 2000, *version) for version in ([], ["--ipv6"])]
    rows = flowtab.flows(*captures, "--biflow", "--clickhouse", server.url, "--probe-name", name,
                         "--clickhouse-credentials", f"probe:{PASSWORD}\r\n".encode())
    stored = server.query("SELECT * FROM flowtab.flows")
    assert {row["probe"] for row in stored} == {name}
    for row in stored:
        for end in ("first", "last"):
            row[f"{end}_time"] = "%d.%09d" % divmod(row[f"{end}_time_ns"], 10**9)
    assert same_records([{column: row[column] for column in rows[0]} for row in stored], rows)

    wrong = {**os.environ, "CLICKHOUSE_USER": "probe", "CLICKHOUSE_PASSWORD": "not-this-one"}
    done = flowtab.run("replay", captures[0], "--clickhouse", server.url, status=1, env=wrong)
    assert "HTTP status 401" in done.stderr and "not-this-one" not in done.stderr + done.stdout


@pytest.mark.parametrize("options", [["--clickhouse", "http://u:hunter2@127.0.0.1:1"],
                                     ["--clickhouse", "http://127.0.0.1:1/?password=hunter2"],
                                     ["--clickhouse", "file:///hunter2"],
                                     ["--clickhouse", "http://127.0.0.1:1",
                                      "--clickhouse-table", "t; hunter2"]])
def test_credentials_in_a_url_and_odd_table_names_are_refused_unrepeated(flowtab, options):
    assert "hunter2" not in flowtab.refuses(2, "run", "--vdev", "net_null0", "--check", *options)


@pytest.mark.threaded
def test_two_probes_and_two_shards_add_up_exactly_through_a_restart(flowtab):
    servers = [Server(flowtab), Server(flowtab)]
    cluster = (SQL / "cluster.xml").read_text().split("<yandex>")[1].split("</yandex>")[0]
    for number, server in enumerate(servers, 1):
        cluster = cluster.replace(f"shard{number}.example</host><port>9000",
                                  f"127.0.0.1</host><port>{server.tcp}")
    for server in servers:
        server.start(cluster).script("distributed.sql")
    port = f"net_pcap0,rx_pcap={flowtab.generate('--packets', 3000)},infinite_rx=1"
    probes = [Probe(flowtab, "--vdev", port, "--clickhouse", server.url, "--probe-name", number,
                    "--filter", "tcp[13] & 7 = 0", "--active-timeout", 0.5, prefix=["nice"])
              for number, server in enumerate(servers)]

    def output():
        return probes[1].status()["outputs"][1]

    wait_for(lambda: output()["sent_records"])
    servers[1].process.terminate()
    servers[1].process.wait()
    wait_for(lambda: not output()["up"])
    servers[1].start()
    wait_for(lambda: output()["up"])
    summaries = [probe.stop() for probe in probes]
    assert servers[0].query("SELECT sum(packets) AS p, sum(bytes) AS b FROM flowtab.all_flows "
                            "FINAL GROUP BY probe ORDER BY probe") == [
        {"p": summary["packets"]["metered"], "b": summary["cores"][0]["bytes"]}
        for summary in summaries]

    rows = [row for probe in probes for row in probe.rows()]

    def bytes_of(column, host):
        return sum(row["bytes"] for row in rows if row[column] == host)

    top = servers[0].query((SQL / "top-talkers.sql").read_text())[0]
    assert top["total_bytes"] == max(bytes_of("src_ip", host)
                                     for host in {row["src_ip"] for row in rows})
    host = min(row["src_ip"] for row in rows if row["src_ip"].startswith("10.0.1."))
    history = servers[0].query((SQL / "host-history.sql").read_text().replace("10.0.1.1", host))
    assert sum(row["bytes_sent"] for row in history) == bytes_of("src_ip", host)
    assert sum(row["bytes_received"] for row in history) == bytes_of("dst_ip", host)


def as_in_the_schema(_path):
    columns = re.findall(r"(?m)^ +(\w+) ((?:U?Int|Float|String|Date|Enum|Null|Array).*?),?$",
                         (SQL / "schema.sql").read_text().replace(" DEFAULT 1", ""))
    return 200, {}, "".join(f"{name}\t{kind}\n" for name, kind in columns)


@contextlib.contextmanager
def answering(reply, describe=as_in_the_schema):
    """A server whose `reply(path, body)` gives the status, headers and text for an insert, and
    whose `describe(path)` does for the table's description."""
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.answer(*describe(self.path))

        def do_POST(self):
            self.answer(*reply(self.path, self.rfile.read(int(self.headers["Content-Length"]))))

        def answer(self, status, headers, text):
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(text.encode())

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_a_batch_whose_confirmation_is_lost_counts_once(flowtab):
    server = Server(flowtab).start()
    statuses = iter([502, 200])

    def forgetful(path, body):
        return next(statuses), {}, request(server.url + path, body)

    with answering(forgetful) as url:
        flowtab.run("replay", flowtab.generate("--packets", 1000), "--clickhouse", url)
    assert next(statuses, "both used") == "both used"
    assert server.query("SELECT sum(packets) AS p FROM flowtab.flows FINAL") == [{"p": 1000}]


def test_a_200_that_is_no_success_is_a_failure_and_each_new_cause_is_logged(flowtab):
    replies = [(200, {"X-ClickHouse-Exception-Code": "241"}, ""),
               *((200, {}, f"Code: 60. DB::Exception: No such table (query {n})") for n in (1, 2)),
               (200, {}, "<html>Log in"), (200, {}, "")]
    with answering(lambda *_: replies.pop(0)) as url:
        done = flowtab.run("replay", flowtab.generate("--packets", 100), "--clickhouse", url)
    assert not replies
    for cause in ("exception 241", "No such table", "a web page", "has resumed"):
        assert done.stderr.count(cause) == 1


@pytest.mark.parametrize("refusal, lost", [("Code: 252. Too many partitions for single INSERT", 0),
                                           ("Code: 469. Constraint is violated", 1)])
def test_a_batch_that_is_refused_for_its_rows_is_split(flowtab, refusal, lost):
    server = Server(flowtab).start()
    days = [(EPOCH + 86400 * day, segment(port=0xABCD if day == 7 else 1)) for day in range(15)]

    def choosy(path, body):
        refused = b"\x0810.0.0.2\xcd\xab" in body if lost else body.count(b"10.0.0.9") > 10
        return (500, {}, refusal) if refused else (200, {}, request(server.url + path, body))

    with answering(choosy) as url:
        output, = flowtab.json("replay", pcap(days), "--clickhouse", url, status=lost)["outputs"]
    assert (output["sent_records"], output["lost_records"]) == (15 - lost, lost)
    assert server.query("SELECT uniqExact(sequence) AS n FROM flowtab.flows") == [{"n": 15 - lost}]


def altered_table(server, changes):
    schema = (SQL / "schema.sql").read_text()
    for column, kind in changes.items():
        schema, count = re.subn(rf"(?m)^( +{column}) .*,$", rf"\1 {kind},", schema)
        assert count == 1
    request(server.url, b"DROP TABLE flowtab.flows")
    for statement in schema.split(";\n")[:-1]:
        request(server.url, statement.encode())


def test_columns_of_other_types_get_the_right_values_or_a_clear_error(flowtab):
    server = Server(flowtab).start()
    capture = flowtab.generate("--workload", "browsing", "--packets", 500)
    altered_table(server, {"src_port": "UInt32", "dst_port": "Nullable(Int32)", "proto": "UInt64",
                           "end_reason": "String", "server_name": "String", "ja4": "UInt8"})
    done = flowtab.run("replay", capture, "--with", "names", "--clickhouse", server.url,
                       "--flows", "-")
    columns = "src_ip, src_port, dst_port, proto, packets, end_reason, server_name"
    assert same_records(server.query(f"SELECT {columns} FROM flowtab.flows"),
                        [{name: row[name] for name in columns.split(", ")}
                         for row in rows_of(done.stdout)])
    assert "lacks ja4 as Nullable(String)" in done.stderr

    altered_table(server, {"src_port": "UInt8"})
    assert "src_port is UInt8, and should be UInt16" in flowtab.run(
        "replay", capture, "--clickhouse", server.url, status=1).stderr
    assert server.query("SELECT count() AS n FROM flowtab.flows") in ([], [{"n": 0}])


@pytest.mark.parametrize("status, has_names", [(503, True), (405, False), (403, False)])
def test_no_row_goes_without_a_column_in_silence(flowtab, status, has_names):
    server = Server(flowtab).start()
    failures = [(status, {}, "not now")]

    def forward(path, body=None):
        return failures.pop() if failures else (200, {}, request(server.url + path, body))

    with answering(forward, forward) as url:
        done = flowtab.run("replay", flowtab.generate("--workload", "browsing", "--packets", 500),
                           "--with", "names", "--clickhouse", url)
    named, = server.query("SELECT count(server_name) AS n FROM flowtab.flows")
    assert (named["n"] > 0, "may lack" in done.stderr) == (has_names, not has_names)


def test_credentials_may_come_from_a_pipe(flowtab):
    flowtab.run("replay", pcap([(EPOCH, segment())]), "--clickhouse", Server(flowtab).start().url,
                "--clickhouse-credentials", "/dev/stdin", input=f"probe:{PASSWORD}\n".encode())


@pytest.mark.threaded
def test_a_server_that_hangs_is_given_up_at_the_stop_timeout(flowtab):
    with socket.create_server(("127.0.0.1", 0)) as hung:
        done = flowtab.run("run", *port_for(flowtab.file(pcap([(EPOCH, segment())]))), "--count", 1,
                           "--capacity", 9, "--stop-timeout", 0.2,
                           "--clickhouse", f"http://127.0.0.1:{hung.getsockname()[1]}")
    # The request was left, and did not run into a limit of its own.
    assert "did not reach" in done.stderr and "cannot reach" not in done.stderr


def test_a_proxy_variable_applies_and_is_named_when_the_server_fails(flowtab):
    with answering(None, lambda _: (200, {}, "<html>Log in")) as url:
        done = flowtab.run("replay", pcap([(EPOCH, segment())]), "--clickhouse",
                           "http://127.0.0.1:1",
                           status=1, env={"http_proxy": url})
    assert "a web page" in done.stderr and "http_proxy is set" in done.stderr
