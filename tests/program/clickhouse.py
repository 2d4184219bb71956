"""Debian's clickhouse-server, on loopback and from a config of the tests' own."""
import contextlib
import json
import subprocess

from harness import REPOSITORY, free_port, wait_for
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

    def start(self, cluster="", schema="schema.sql"):
        self.folder.mkdir(exist_ok=True)
        config = self.folder / "config.xml"
        if not config.exists():
            config.write_text(CONFIG.format(**vars(self), password=PASSWORD, cluster=cluster))
        self.process = self.flowtab.start("/usr/sbin/clickhouse-server", f"--config-file={config}",
                                          stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_for(self.answers)
        self.script(schema)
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
