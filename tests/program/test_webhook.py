"""Alerts posted to a URL."""
import base64
import contextlib
import http.server
import json
import socket
import ssl
import threading

import pytest

from harness import Probe, free_port, port_for, tool, wait_for
from harness import http as fetch

SECRET = "hunter2"


@contextlib.contextmanager
def receiver(*statuses, certificate=None, ends_its_answers=True):
    """Gives these statuses, and the last from then on. Its answers repeat the path."""
    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.request = self.path, self.headers
            status = server.statuses.pop(0) if len(server.statuses) > 1 else server.statuses[0]
            server.posts.append((status, body))
            self.send_response(status)
            self.send_header("Location", self.path)
            if status == 429:
                self.send_header("Retry-After", 200)
            if ends_its_answers:
                self.send_header("Content-Length", len(self.path))
            self.end_headers()
            with contextlib.suppress(OSError):
                self.wfile.write(self.path.encode())

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        server.statuses, server.posts = list(statuses), []
        server.origin = f"http{'s' if certificate else ''}://127.0.0.1:{server.server_port}"
        server.url = server.origin.replace("//", f"//me:{SECRET}@") + f"/{SECRET}?key={SECRET}"
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield server
        finally:
            server.shutdown()


@pytest.fixture
def flood(flowtab, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    return flowtab.generate("--workload", "flood", "--packets", 30000)


def events(server):
    return [(status, body["event"]) for status, body in server.posts]


@pytest.mark.threaded
def test_replay_posts_the_lines_of_the_file_in_order_through_a_failure(flowtab, flood):
    with receiver(503, 200) as server:
        done = flowtab.run("replay", flood, "--alert-webhook", server.url, "--alerts", "lines",
                           "--probe-name", 'edge "1"', "--anonymize", b"k" * 32, "--json", "-")
    assert events(server) == [(503, "start"), (200, "start"), (200, "end")]
    lines = (flowtab.folder / "lines").read_text().splitlines()
    for line, (_, body) in zip(lines, server.posts[1:], strict=True):
        assert json.loads(line).items() <= body.items() and body["probe"] == 'edge "1"'
        assert f"flood to {body['target']}" in body["text"] and "198.51.100" not in str(body)
    path, headers = server.request
    assert (path, headers["Content-Type"]) == (f"/{SECRET}?key={SECRET}", "application/json")
    assert base64.b64decode(headers["Authorization"].split()[1]).decode() == f"me:{SECRET}"
    assert json.loads(done.stdout)["alert_webhook"] == {
        "name": server.origin, "up": True, "sent": 2, "lost": 0, "queued": 0, "failed_tries": 1}
    assert "HTTP status 503" in done.stderr and SECRET not in done.stdout + done.stderr


@pytest.mark.parametrize("status", [302, 404])
def test_a_refused_post_is_not_repeated_and_fails_a_replay(flowtab, flood, status):
    with receiver(status) as server:
        done = flowtab.run("replay", flood, "--alert-webhook", server.url, status=1)
    assert events(server) == [(status, "start"), (status, "end")]
    assert done.stderr.count(f"HTTP status {status}") == 1 and SECRET not in done.stderr
    assert f"2 posts of alerts did not reach {server.origin}" in done.stderr


def test_a_yes_whose_answer_never_ends_counts_once(flowtab, flood):
    with receiver(200, ends_its_answers=False) as server:
        flowtab.run("replay", flood, "--alert-webhook", server.url)
    assert events(server) == [(200, "start"), (200, "end")]


def probe_of(flowtab, flood, url, *options):
    return Probe(flowtab, *port_for(flood), "--alert-flows", 2000, "--alert-webhook", url, *options)


@pytest.mark.threaded
def test_a_probe_counts_an_outage_and_posts_what_waited_when_it_stops(flowtab, flood):
    port = free_port()
    with receiver(503) as server:
        probe = probe_of(flowtab, flood, server.url, "--metrics", port)
        wait_for(lambda: not probe.status()["alert_webhook"]["up"])
        metrics = fetch(f"http://127.0.0.1:{port}/metrics")
        server.statuses = [200]
        summary = probe.stop()
    assert "flowtab_alert_webhook_up 0" in metrics
    assert events(server)[-2:] == [(200, "start"), (200, "end")]
    assert summary["alert_webhook"]["sent"] == 2
    assert SECRET not in metrics + probe.log.read_text() + str(summary)


def test_a_receiver_that_asks_for_a_long_pause_gets_it(flowtab, flood):
    with receiver(429, 200) as server:
        probe = probe_of(flowtab, flood, server.url, "--stop-timeout", 0.7)
        wait_for(lambda: probe.status()["alert_webhook"]["failed_tries"])
        assert probe.stop()["alert_webhook"]["lost"] == 2
    assert events(server) == [(429, "start")]


@pytest.mark.threaded
def test_a_receiver_that_hangs_holds_up_neither_packets_nor_the_stop(flowtab, flood):
    with socket.create_server(("127.0.0.1", 0)) as hung:
        probe = probe_of(flowtab, flood, f"http://127.0.0.1:{hung.getsockname()[1]}",
                         "--stop-timeout", 0.2)
        probe.wait_for_packets(30000)
        assert probe.stop()["alert_webhook"]["lost"] == 2


def test_https_needs_a_certificate_that_is_trusted(flowtab, flood, monkeypatch):
    pem = flowtab.file(tool("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-keyout",
                            "-", "-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1",
                            text=False), "pem")
    with receiver(200, certificate=pem) as server:
        probe = probe_of(flowtab, flood, server.url, "--stop-timeout", 0.2)
        wait_for(lambda: "SSL_CERT_FILE" in probe.log.read_text())
        assert probe.stop()["alert_webhook"]["lost"] == 2 and server.posts == []
        monkeypatch.setenv("SSL_CERT_FILE", str(pem))
        flowtab.run("replay", flood, "--alert-webhook", server.url)
    assert events(server) == [(200, "start"), (200, "end")]


@pytest.mark.parametrize("options", [
    [f"127.0.0.1/{SECRET}"], [f"file:///{SECRET}"], [f"http://127.0.0.1:{SECRET}/"],
    [f"http://127.0.0.1:1/{SECRET}", "--no-alerts"]])
def test_a_url_that_cannot_work_is_refused_unrepeated(flowtab, options):
    message = flowtab.refuses(2, "run", "--iface", "lo", "--check", "--alert-webhook", *options)
    assert "--alert-webhook" in message and SECRET not in message


def test_only_a_run_with_the_option_loads_libcurl(flowtab):
    for options in ([], ["--alert-webhook", f"http://127.0.0.1:{free_port()}"]):
        probe = Probe(flowtab, "--vdev", "net_ring0", *options)
        assert ("libcurl" in (probe.tasks()[0] / "maps").read_text()) == bool(options)
        assert ("alert_webhook" in probe.stop()) == bool(options)
