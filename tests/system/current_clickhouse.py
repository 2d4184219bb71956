"""Runs the SQL and flowtab's inserts on an embedded ClickHouse. See scripts/test-clickhouse."""
import http.server
import json
import pathlib
import subprocess
import sys
import threading
import urllib.parse

from harness import PROGRAM, REPOSITORY, tool, wait_for

WORK = pathlib.Path(sys.argv[1])
SQL = REPOSITORY / "packaging/clickhouse"
FIXTURES = REPOSITORY / "tests/fixtures"
ENGINE = """
const session = new (require("chdb").Session)("data");
require("readline").createInterface({input: process.stdin}).on("line", line => {
  let answer;
  try { answer = [true, session.query(JSON.parse(line), "TabSeparated")]; }
  catch (error) { answer = [false, error.message]; }
  console.log(JSON.stringify(answer));
});
"""
engine = subprocess.Popen(["node", "-e", ENGINE], cwd=WORK, text=True, stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE)


def query(sql):
    print(json.dumps(sql), file=engine.stdin, flush=True)
    succeeded, text = json.loads(engine.stdout.readline())
    assert succeeded, text
    return text


def script(path):
    for statement in path.read_text().split(";\n")[:-1]:
        query(statement)


class Front(http.server.BaseHTTPRequestHandler):
    """The HTTP interface, which the embedded engine lacks."""

    def do_GET(self):
        rows = WORK / "rows"
        rows.write_bytes(self.rfile.read(int(self.headers.get("Content-Length", 0))))
        arguments = urllib.parse.parse_qs(urllib.parse.urlparse(self.path).query)
        sql = arguments["query"][0] if "query" in arguments else rows.read_text()
        text = query(sql.replace(" FORMAT RowBinary", f" FROM INFILE '{rows}' FORMAT RowBinary"))
        self.send_response(200)
        self.end_headers()
        self.wfile.write(text.encode())

    do_POST = do_GET

    def log_message(self, *_):
        pass


def insert_and_check(port, total):
    tool(PROGRAM, "run", "--vdev", f"net_pcap0,rx_pcap={WORK}/in.pcap", "--count", 5000, "--biflow",
         "--with", "names,tcp,link,stats", "--clickhouse", f"http://127.0.0.1:{port}")
    assert int(query("SELECT sum(packets + rev_packets) FROM flowtab.flows FINAL")) == total


def upgrade_and_check(port, history):
    script(history[0])
    insert_and_check(port, 5000)
    for path in history[1:]:
        script(path)
    query("OPTIMIZE TABLE flowtab.flows FINAL")  # stores the values of added columns
    for _ in range(2):
        tool(SQL / "upgrade.sh", f"http://127.0.0.1:{port}")
    wait_for(lambda: int(query("SELECT countIf(merged_flows != 1) FROM flowtab.flows")) == 0)
    insert_and_check(port, 10000)
    assert int(query("SELECT sum(length(first_sizes)) FROM flowtab.flows")) > 0


def main():
    print("ClickHouse", query("SELECT version()").strip())
    tool(PROGRAM, "generate", WORK / "in.pcap", "--packets", 5000)
    front = http.server.HTTPServer(("127.0.0.1", 0), Front)
    threading.Thread(target=front.serve_forever, daemon=True).start()
    script(SQL / "schema.sql")
    fresh = sorted(query("DESCRIBE TABLE flowtab.flows").splitlines())
    for history in (["v1/schema.sql"], ["v2/schema.sql"], ["v1/schema.sql", "v2/upgrade.sql"],
                    ["v3/schema.sql"], ["v1/schema.sql", SQL / "upgrade.sql"]):
        query("DROP TABLE flowtab.flows SYNC")
        upgrade_and_check(front.server_port, [FIXTURES / path for path in history])
        assert sorted(query("DESCRIBE TABLE flowtab.flows").splitlines()) == fresh
    query("DROP TABLE flowtab.flows SYNC")
    script(SQL / "schema.sql")
    insert_and_check(front.server_port, 5000)
    # There is no cluster here, so the queries read the one shard.
    query("EXPLAIN AST " + (SQL / "distributed.sql").read_text().rstrip(";\n"))
    for name in ("top-talkers.sql", "host-history.sql"):
        assert query((SQL / name).read_text().replace("all_flows", "flows")), name
    engine.stdin.close()
    print("the schema, its upgrade, the inserts and the queries all work")


main()
