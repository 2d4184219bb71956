"""http.log, on made-up conversations."""
import random

from conversations import Talk, client_hello, records
from zeek_talks import EXCHANGES, REQUESTS, RESPONSES, logged, lose, send_badly

OK = b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n"


def get(path):
    return b"GET /%s HTTP/1.1\r\n\r\n" % path


def status(code, length=0):
    return b"HTTP/1.1 %d X\r\nContent-Length: %d\r\n\r\n" % (code, length)


def test_a_pipeline_gives_the_same_rows_in_any_segments_on_any_port(flowtab):
    talks = [Talk(80).open().send(0, REQUESTS).send(1, RESPONSES).close()]
    for seed in range(1, 20):
        talk = Talk(7000, 40000 + seed, origins=(2**32 - 90, 2**32 - 200)).open()
        for side, data in enumerate((REQUESTS, RESPONSES)):
            send_badly(talk, side, data, random.Random(seed), longest=3 * seed)
        talks.append(talk.close())
    columns = "trans_depth method uri status_code info_code request_body_len response_body_len"
    assert logged(flowtab, "http", columns, *talks) == [
        [(str(depth), *row) for depth, row in enumerate(EXCHANGES, 1)]] * 20


def test_a_requests_headers_fill_their_columns(flowtab):
    talk = Talk(80).open().send(0, (
        b"GET /%u0041%%41%4 HTTP/1.0\r\nHOST:Web.Example:81\r\nUser-Agent: one\r\n two\r\n"
        b"Referer: http://r/\r\nOrigin: o\r\nAuthorization: basic  YW5uOnNlY3JldA==\r\n"
        b"Via: p\r\nvia: p\r\nX-Forwarded-For: 192.0.2.7\r\n\r\n")).send(1, b"HTTP/1.1 204\r\n\r\n")
    columns = "uri host user_agent referrer origin username password proxied version status_msg"
    assert logged(flowtab, "http", columns, talk) == [[(
        "/AA%4", "Web.Example:81", "one two", "http://r/", "o", "ann", "-",
        "VIA -> p,X-FORWARDED-FOR -> 192.0.2.7", "1.1", "<empty>")]]


def test_a_gap_never_gives_a_request_the_response_of_another(flowtab):
    def start(number):
        return Talk(80, 40000 + number).open().send(0, get(b"a"))

    in_body = lose(start(0).send(1, status(201, 9)), 1, bytes(9))
    whole_response = lose(start(1), 1, status(201))
    whole_request = lose(start(2).send(1, status(201)), 0, get(b"x")).send(1, status(500))
    pipelined = lose(start(3).send(0, get(b"b")), 1, status(201)).send(1, status(202))
    assert logged(flowtab, "http", "uri status_code response_body_len", *(
        talk.send(0, get(b"b")).send(1, status(202))
        for talk in (in_body, whole_response, whole_request)), pipelined) == [
        [("/a", "201", "9"), ("/b", "202", "0")], [("/a", "-", "0"), ("/b", "202", "0")],
        [("/a", "201", "0"), ("-", "500", "0"), ("/b", "202", "0")],
        [("/a", "-", "0"), ("/b", "-", "0"), ("-", "202", "0")]]


def test_a_pipeline_that_is_too_deep_loses_only_the_first_responses(flowtab):
    talk = Talk(80).open().send(0, b"".join(get(b"%d" % n) for n in range(200, 330)))
    talk.send(1, b"".join(status(n) for n in range(200, 330)))
    assert logged(flowtab, "http", "uri status_code", talk) == [[
        (f"/{n}", str(n) if n >= 230 else "-") for n in range(200, 330)]]


def test_a_connection_is_picked_up_in_a_long_body(flowtab):
    talk = Talk(80)
    for _ in range(50):
        talk.send(1, b"some body\n")
    assert logged(flowtab, "http", "uri status_code", talk.send(0, get(b"a")).send(1, OK)) == [
        [("/a", "200")]]


def test_tunnels_and_other_protocols(flowtab):
    connect = (Talk(3128).open().send(0, b"CONNECT a:443 HTTP/1.1\r\n\r\n")
               .send(1, b"HTTP/1.1 200 OK\r\n\r\n").send(0, records(client_hello())))
    upgrade = (Talk(80, 40001).open().send(0, get(b"chat"))
               .send(1, b"HTTP/1.1 101 Go\r\nUpgrade: websocket\r\n\r\n\x81\2hi"))
    old = Talk(80, 40002).open().send(0, b"GET /old\r\n").send(1, b"<html>")
    sip = Talk(5060, 40003).open().send(0, b"OPTIONS sip:a SIP/2.0\r\n\r\n")
    assert logged(flowtab, "http", "uri version status_code response_body_len", connect, upgrade,
                  old, sip) == [[("a:443", "1.1", "200", "0")], [("/chat", "1.1", "101", "0")],
                                [("/old", "0.9", "0", "6")], []]
    assert logged(flowtab, "conn", "service", connect, upgrade) == [[("http,ssl",)],
                                                                    [("http,websocket",)]]
    assert logged(flowtab, "ssl", "server_name", connect) == [[("Example.ORG",)]]


def test_an_endless_line_is_cut_and_hides_nothing(flowtab):
    talk, stream = Talk(7000).open(), get(b"x" * 50000) + get(b"next")
    for start in range(0, len(stream), 1400):
        talk.send(0, stream[start:start + 1400])
    assert logged(flowtab, "http", "uri status_code", talk.send(1, OK + OK)) == [
        [("/" + "x" * 16383, "200"), ("/next", "200")]]


def test_odd_framing_hides_no_request(flowtab):
    firsts = [b"POST /a HTTP/1.\r\n\r\n", b"POST /a HTTP/1.1\r\nContent-Length: -9\r\n\r\n",
              b"POST /a HTTP/1.1\r\nTransfer-Encoding:\r\n chunked\r\n\r\n0\r\n\r\n",
              b"POST /a HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n\r\n" % 2**64]
    assert logged(flowtab, "http", "uri", *(Talk(80, 40000 + n).open().send(0, first + get(b"b"))
                                            for n, first in enumerate(firsts))) == [
        [("/a",), ("/b",)]] * 4
