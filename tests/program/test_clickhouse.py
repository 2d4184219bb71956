"""Export to Debian's clickhouse-server, on loopback and from a config of the tests' own."""
import contextlib
import http.server
import json
import os
import subprocess
import threading

import pytest

from harness import REPOSITORY, Probe, free_port, same_records, wait_for
from harness import http as request

SQL = REPOSITORY / "packaging/clickhouse"
PASSWORD = "s3cret'pass"
CONFIG = """<yandex>
  <logger><level>error</level><log>{folder}/log</log></logger>
  <listen_host>127.0.0.1</listen_host><http_port>{http}</http_port><tcp_port>{tcp}</tcp_port>
  <path>{folder}/</path><mark_cache_size>5368709120</mark_cache_size>
  <keep_alive_timeout>1</keep_alive_timeout><timezone>UTC</timezone>
  <profiles><default/></profiles><quotas><default/></quotas>
  <users>
    <default><password/><profile>default</profile><quota>default</quota>
      <networks><ip>127.0.0.1</ip></networks></default>
    <probe><password>{password}</password><profile>default</profile><quota>default</quota>
      <networks><ip>127.0.0.1</ip></networks></probe>
  </users>
  {cluster}
</yandex>"""


class Server:
    def __init__(self, flowtab):
        self.flowtab, self.folder = flowtab, flowtab.path("ch")
        self.http, self.tcp = free_port(), free_port()
        self.url = f"http://127.0.0.1:{self.http}"

    def start(self, cluster=""):
        self.folder.mkdir(exist_ok=True)
        config = self.folder / "config.xml"
        if not config.exists():
            config.write_text(CONFIG.format(**vars(self), password=PASSWORD, cluster=cluster))
        self.process = self.flowtab.start("/usr/sbin/clickhouse-server", f"--config-file={config}",
                                          stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_for(self.answers)
        self.script("schema.sql")
        return self

    def answers(self):
        with contextlib.suppress(OSError):
            return self.query("SELECT 1")

    def script(self, name):
        for statement in (SQL / name).read_text().split(";\n")[:-1]:
            request(self.url, statement.encode())

    def query(self, sql):
        reply = request(self.url + "?output_format_json_quote_64bit_integers=0",
                        (sql + " FORMAT JSONEachRow").encode())
        return [json.loads(line) for line in reply.splitlines()]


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


def test_a_batch_whose_confirmation_is_lost_counts_once(flowtab):
    server = Server(flowtab).start()
    replies = iter([502, 200])

    class ForgetfulProxy(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            request(server.url + self.path, self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(next(replies))
            self.end_headers()

    with http.server.HTTPServer(("127.0.0.1", 0), ForgetfulProxy) as proxy:
        threading.Thread(target=proxy.serve_forever).start()
        try:
            flowtab.run("replay", flowtab.generate("--packets", 1000),
                        "--clickhouse", f"http://127.0.0.1:{proxy.server_port}")
        finally:
            proxy.shutdown()
    assert next(replies, "both used") == "both used"
    assert server.query("SELECT sum(packets) AS p FROM flowtab.flows FINAL") == [{"p": 1000}]
