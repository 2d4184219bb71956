"""The shipped rules, on the series that a real probe serves."""
import json
import re
import subprocess

import pytest

from harness import REPOSITORY, Probe, free_port, http, tool

pytestmark = pytest.mark.plain_build

RULES = REPOSITORY / "packaging/prometheus/flowtab.rules.yml"
# A value for each minute, in promtool's notation. Series that are not named keep the probe's value.
RISING, ZERO, LATE_STEP = "0+60000x20", "0x20", "0x18 1 1"
SOUND = {"port_packets_total": RISING, "port_missed_packets_total": "0+6x20"}
CASES = [
    (None, {}),
    (None, {"port_missed_packets_total": "NaN " * 21}),
    (None, {'alerts_ongoing{kind="scan"}': "1x20", 'alerts_total{kind="scan"}': RISING}),
    (None, {'alerts_total{kind="flood"}': "0x9 1x10"}),
    (None, {"export_up": "1x19 0", "alert_webhook_up": ZERO}),
    ("Flood", {'alerts_ongoing{kind="flood"}': "1x20"}),
    ("Flood", {'alerts_total{kind="flood"}': LATE_STEP}),
    ("DropsPackets", {"port_missed_packets_total": "0+600x20"}),
    ("PortDown", {"port_up": ZERO, "port_packets_total": ZERO, "port_missed_packets_total": ZERO}),
    ("PortSilent", {"port_packets_total": ZERO, "port_missed_packets_total": ZERO}),
    ("TableFull", {"table_turned_away_total": RISING}),
    ("OutputDown", {"export_up": ZERO, "export_merged_records_total": RISING}),
    ("OutputLosesRecords", {"export_lost_records_total": LATE_STEP}),
    ("OutputBehind", {"export_merged_records_total": RISING}),
    ("WebhookFails", {"alert_webhook_up": ZERO, "alert_webhook_queued": "2x20"}),
    ("WebhookFails", {"alert_webhook_lost_total": "0x14 1x5"}),
    ("ProbeDown", {'up{job="flowtab"}': ZERO}),
]


def promtool_case(series, alert, changes):
    values = {**SOUND, **changes}

    def values_of(name):
        short = name.removeprefix("flowtab_")
        return values.get(short) or values.get(short.split("{")[0]) or f"{series[name]}x20"

    firing = [{"labels": f'{{alertname="Flowtab{alert}"}}', "value": 1}] if alert else []
    return {"interval": "1m",
            "input_series": [{"series": name, "values": values_of(name)} for name in series],
            "promql_expr_test": [{"expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
                                  "eval_time": "20m", "exp_samples": firing}]}


def test_each_rule_names_real_metrics_and_fires_alone_for_its_own_fault(flowtab):
    tool("promtool", "check", "rules", "--lint-fatal", RULES)
    assert set(re.findall(r"alert: Flowtab(\w+)", RULES.read_text())) == {
        alert for alert, _ in CASES if alert}

    port = free_port()
    probe = Probe(flowtab, "--vdev", "net_ring0", "--metrics", port,
                  "--alert-webhook", f"http://127.0.0.1:{free_port()}")
    lines = http(f"http://127.0.0.1:{port}/metrics").splitlines()
    probe.stop()
    named = set(re.findall(r"flowtab_\w+", RULES.read_text()))
    series = dict(line.rsplit(" ", 1) for line in lines if re.match(r"\w*", line)[0] in named)
    assert {name.split("{")[0] for name in series} == named

    series['up{job="flowtab"}'] = 1
    cases = flowtab.file(json.dumps({
        "rule_files": [str(RULES)],
        "tests": [promtool_case(series, *case) for case in CASES]}).encode(), "yml")
    done = subprocess.run(["promtool", "test", "rules", cases], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
