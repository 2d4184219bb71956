"""`--prefixes` takes the table as people keep it."""
import gzip
import ipaddress
import random

import pytest

from captures import pcap, spaced
from harness import pick
from packets import ether, ipv4, ipv6, udp

HOSTS = ("192.0.2.1", "192.0.2.200", "2001:db8::1", "203.0.113.1")
TABLE = ("prefix,label,asn\n192.0.2.0/24,Büro €,64496\n"
         '192.0.2.192/26,"printers, floor 2",4200000000\n2001:db8::/32,lab,65546\n')
LABELS = ("Büro €", "printers, floor 2", "lab", "")
NUMBERS = (64496, 4200000000, 65546, "")
LENGTHS = (24, 26, 32, "")


def capture_of(hosts):
    return pcap(spaced(ether((ipv6 if ":" in host else ipv4)(udp(port), 17, src=host))
                       for port, host in enumerate(hosts)))


def arguments(table, hosts=HOSTS):
    return capture_of(hosts), "--prefixes", table.encode() if isinstance(table, str) else table


def matches(flowtab, table, hosts=HOSTS):
    rows = flowtab.flows(*arguments(table, hosts))
    return tuple(zip(*pick(rows, "src_label", "src_asn", "src_prefix_length")))


SAME_TABLE = {
    "mark and crlf": TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": TABLE.replace("\n", "\r").rstrip(),
    "utf-16": TABLE.encode("utf-16"),
    "utf-16 unmarked": TABLE.encode("utf-16-be"),
    "windows-1252": TABLE.encode("cp1252"),
    "gzip": gzip.compress(TABLE.encode()),
    "no header": TABLE.split("\n", 1)[1],
    "no header, formatted": TABLE.split("\n", 1)[1].replace("64496", "6.4496E+04")
                                 .replace("65546", "65\u00a0546"),
    "remarks": "# Our network, as of May\n# " + TABLE + "\n,,\n  \n# 203.0.113.0/24,gone,1\n",
    "joined": TABLE + "\ufeff" + TABLE,
    "line break": TABLE.replace(", floor", ",\nfloor"),
    "spreadsheet": "sep=;\nAddress plan;;;;\nExported from;10.0.0.5;;;\n\n"
                   "VLAN;AS Number;Comment;Name;Subnet (CIDR)\n7;AS64496;old;Büro €;192.0.2.0/24\n"
                   "8;4.200.000.000;;printers, floor 2;192.0.2.192/26\n"
                   '9;1.10;"a;b";\u00a0lab ;2001:DB8::/32\n',
    "netmasks": "Network\tIP address\tGateway\tMask\tLabel\tCustomer ASN\n"
                "a\t192.0.2.0\t192.0.2.1\t255.255.255.0\tBüro €\t64496.0\n"
                "b\t192.0.2.192\t192.0.2.193\t/26\tprinters, floor 2\t4,200,000,000\n"
                "c\t2001:db8::\t2001:db8::1\t32\tlab\tas 65546\n",
    "unknown titles": "Quién|Red|Sistema\nBüro €|192.0.2.0 255.255.255.0|64496\n"
                      "printers, floor 2|192.0.2.192 / 26|4200000000\nlab|2001:db8::/32|65546\n",
    "spaces": "192.0.2.0/24   64496 Büro €\n192.0.2.192/26\t4200000000 printers, floor 2\n"
              "2001:db8::/32  65546 lab # the new one\n",
    "copied from a page": TABLE.replace("192.0.2.0/24", "\u202a192.0.2.0/24\u202c\u200b").replace(
        ",lab,", ",l\u202eab,"),
    "unused columns": "Prefix,Status,Tenant,Description,ASN\n192.0.2.0/24,Active,,Büro €,64496\n"
                      '192.0.2.192/26,Active,,"printers, floor 2",4200000000\n'
                      "2001:db8::/32,Active,,lab,65546\n",
    "a column for each version": "Name;IPv4;IPv6;AS\nlab;-;2001:db8::/32;65546\n"
                                 "Büro €;192.0.2.0/24;3fff::/48;64496\n"
                                 "printers, floor 2;192.0.2.192/26;;4200000000\n",
    "wiki": "| Prefix | Name | AS |\n|---|:---|---:|\n| 192.0.2.0/24 | Büro € | 64496 |\n"
            "| 192.0.2.192/26 | printers, floor 2 | 4200000000 |\n| 2001:db8::/32 | lab | 65546 |",
    "lined up with tabs": "192.0.2.0/24\tBüro €\t\t\t64496\n2001:db8::/32\t\tlab\t\t\t65546\n"
                          "192.0.2.192/26\tprinters, floor 2\t4200000000\n",
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_each_form_of_a_table_gives_the_same(flowtab, form):
    assert matches(flowtab, SAME_TABLE[form]) == (LABELS, NUMBERS, LENGTHS)


def test_pmaccts_line_forms_may_be_mixed(flowtab):
    table = ("!\n! as pmacct reads them\n192.0.2.0/24\n64500_64496,192.0.2.192/26\n"
             "2001:db8::9,64497,2001:db8::/32\nCust#1,,,203.0.113.0/24\n64498,0.0.0.0/0\n")
    assert matches(flowtab, table, (*HOSTS, "198.51.100.1")) == (
        ("", "", "", "Cust#1", ""), ("", 64496, 64497, "", 64498), (24, 26, 32, 24, 0))


def test_without_a_header_ones_and_zeros_after_an_empty_as_say_what_is_local(flowtab):
    rows = flowtab.flows(*arguments("192.0.2.0/25,a,,1\n192.0.2.128/25,b,,0\n", HOSTS[:2]))
    assert pick(rows, "src_asn", "direction") == [("", "out"), ("", "transit")]


def test_a_routing_table_equals_a_naive_model(flowtab):
    dice = random.Random(24)
    origins = {(dice.getrandbits(length - 4) << 32 - length, length): dice.randint(1, 400_000)
               for length in dice.choices(range(14, 25), k=10_000)}
    table = "".join(f"{ipaddress.IPv4Address(network)}\t{length}\t{origin}"
                    f"{dice.choice(['', '', '_64500', ',64500,64501'])}\n"
                    for (network, length), origin in origins.items())
    hosts = [dice.getrandbits(28) for _ in range(500)]

    def longest(host):
        keys = ((host >> 32 - length << 32 - length, length) for length in range(24, 0, -1))
        return next((("", origins[key], key[1]) for key in keys if key in origins), ("", "", ""))

    found = matches(flowtab, gzip.compress(table.encode()),
                    [str(ipaddress.IPv4Address(host)) for host in hosts])
    assert list(zip(*found)) == list(map(longest, hosts)) and len(set(found[2])) > 5


def test_a_label_is_plain_text_in_any_script(flowtab):
    table = "prefix,label\n192.0.2.0/24,a\tb\x1b\x85c\0\n2001:db8::/32,研究室 🔬\n"
    assert matches(flowtab, table.encode("utf-16"))[0] == ("a b  c", "a b  c", "研究室 🔬", "")


@pytest.mark.parametrize("table, said", [
    (TABLE + "203.0.113.9/24,partner\n", "line 5: the address has bits set"),
    (TABLE + "203.0.113.0/24,old\n203.0.113.0/24,partner\n", "line 6: it overrules line 5"),
    ("prefix,Who\n203.0.113.0/24,partner\n", "column 2 is read as that"),
    ("prefix,label,VLAN\n203.0.113.0/24,partner,7\n", "numbers in column 3 are not read"),
    ("prefix,label,Is it ours?\n203.0.113.0/24,partner,no\n", "3 is not read; title it local"),
    ("label,prefix\n#1,192.0.2.0/24\npartner,203.0.113.0/24\n", "line 2: it is skipped"),
    ("10.0.0.0/8,офис\n203.0.113.0/24,partner".encode("cp1251"), "save the file as UTF-8"),
])
def test_what_is_in_doubt_is_said(flowtab, table, said):
    done = flowtab.run("replay", *arguments(table), "--flows", "-", "--fields",
                       "src_ip,src_label,src_prefix_length")
    assert said in done.stderr and "203.0.113.1,partner,24" in done.stdout


@pytest.mark.parametrize("table, said", [
    (TABLE + "192.0.2/24,a\n", "line 5: '192.0.2/24' is no prefix; give one"),
    ("192.0.2.O/24,a\n10.0.0.0/8,b\n", "line 1: '192.0.2.O/24' is no prefix"),
    ("l92.0.2.0/24,a\n10.0.0.0/8,b\n", "line 1: 'l92.0.2.0/24' is no prefix"),
    ("192.0.2.0/24;a\n10.0.0.0/8,b\n10.1.0.0/16,c\n", "line 1: "),
    (TABLE + "10.0.0.0/33\n\nx\n,a\n", "0 to 32 after the slash (also bad: lines 7, 8)"),
    (TABLE + "10.0.0.0/255.0.255.0\n", "line 5: '10.0.0.0/255.0.255.0' has no valid length"),
    (TABLE + "10.0.0.0/8,a,4294967296\n", "line 5: '4294967296' is no AS number"),
    (TABLE + "10.0.0.0/8,a,64.496\n", "line 5: the AS '64.496' is ambiguous; write 64496"),
    (TABLE + "10.0.0.0/8,printers, floor 3,64496\n", "line 5: it has more cells"),
    (TABLE.replace("Büro", '"Büro'), "line 2: a quote is not closed"),
    (TABLE + "10.0.0.0/8," + "é" * 64, "line 5: the label has 128 bytes; shorten it to 127"),
    ("prefix,local\r\n10.0.0.0/8,maybe\r\n", "line 2: 'maybe' does not say whether"),
    ("! pmacct\n64496,10.0.0.0/8\n6449x,10.1.0.0/16\n", "line 3: '6449x' is no AS number"),
    ("192.0.2.0\t192.0.2.255\t64496\n", "write ranges as prefixes"),
    ("64496\t192.0.2.0/24\t311\n", "several columns could be the AS"),
    ("", "no prefix was found"),
    (b"PK\3\4" + bytes(40), "save the table as CSV"),
])
def test_a_bad_table_is_refused_with_the_line_and_the_cure(flowtab, table, said):
    assert said in flowtab.refuses(2, "replay", *arguments(table))


def test_a_table_that_cannot_be_read_to_its_end_is_refused(flowtab):
    cut = gzip.compress(TABLE.encode())[:-9]
    assert "gzip" in flowtab.refuses(1, "replay", *arguments(cut))
    assert "1 MiB" in flowtab.refuses(1, "replay", *arguments(b"1" * 2_000_000))
    assert "check the path" in flowtab.refuses(1, "run", "--iface", "lo", "--check",
                                               "--prefixes", "missing.csv")


def test_the_table_is_not_overwritten_by_an_output(flowtab):
    table = flowtab.file(TABLE.encode(), "csv")
    assert "also an input" in flowtab.refuses(2, "replay", *arguments(table), "--flows", table)
