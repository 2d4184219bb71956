"""upgrade.sh, on the tables that each release can have left."""
import os
import subprocess

import pytest

from clickhouse import PASSWORD, SQL, Server
from harness import REPOSITORY, http, same_records, tool, wait_for

FIXTURES = REPOSITORY / "tests/fixtures"
CLUSTER = ("<remote_servers><flowtab><shard><replica><host>127.0.0.1</host><port>{}</port>"
           "</replica></shard></flowtab></remote_servers>")
FIRST_ROW = b"INSERT INTO flowtab.flows (time, sequence, packets) VALUES (1700000000, 1, 5)"


@pytest.mark.parametrize("history", [["v1/schema.sql"], ["v1/schema.sql", "v2/upgrade.sql"],
                                     ["v1/schema.sql", "v3/upgrade.sql"], ["v2/schema.sql"],
                                     ["v3/schema.sql"]], ids="+".join)
def test_any_released_table_is_upgraded_and_a_second_run_changes_nothing(flowtab, history):
    server = Server(flowtab)
    server.start(CLUSTER.format(server.tcp), FIXTURES / history[0])
    http(server.url, FIRST_ROW)
    for name in history[1:]:
        server.script(FIXTURES / name)
    expected = [{"packets": 5, "merged_flows": 1}]
    if history != ["v1/schema.sql"]:
        http(server.url, b"INSERT INTO flowtab.flows (time, sequence, packets, merged_flows) "
                         b"VALUES (1700000000, 2, 9, 7)")
        expected.append({"packets": 9, "merged_flows": 7})
    http(server.url, b"OPTIMIZE TABLE flowtab.flows")  # a merge stores the added columns' values
    server.script("distributed.sql")

    for _ in range(2):
        tool(SQL / "upgrade.sh", server.url)
        wait_for(lambda: server.query(
            "SELECT packets, merged_flows FROM flowtab.all_flows ORDER BY sequence") == expected)

    upgraded = [server.query(f"DESCRIBE TABLE flowtab.{name}") for name in ("flows", "all_flows")]
    http(server.url, b"DROP TABLE flowtab.flows")
    server.script("schema.sql")
    for columns in upgraded:
        assert same_records(columns, server.query("DESCRIBE TABLE flowtab.flows"))


def test_credentials_are_used_and_a_refusal_is_shown(flowtab):
    server = Server(flowtab).start(schema=FIXTURES / "v1/schema.sql")

    def upgrade(password):
        login = {"CLICKHOUSE_USER": "probe", "CLICKHOUSE_PASSWORD": password}
        return subprocess.run([SQL / "upgrade.sh", server.url], capture_output=True, text=True,
                              env={**os.environ, **login})

    refused = upgrade("wrong")
    assert refused.returncode == 1 and "Wrong password" in refused.stderr
    assert upgrade(PASSWORD).returncode == 0
    http(server.url, FIRST_ROW)  # as a probe of the first release inserts
    assert server.query("SELECT merged_flows FROM flowtab.flows") == [{"merged_flows": 1}]
