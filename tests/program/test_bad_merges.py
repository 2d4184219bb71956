"""Conversations whose two directions were stored out of order, or stamped by two clocks."""
import random
from fractions import Fraction

import pytest

from captures import pcap
from conversations import Talk
from packets import ACK, SYN

TRIPS = ("client_rtt", "server_rtt")
LISTS = ("first_sizes", "first_gaps", "first_directions")
MODES = pytest.mark.parametrize("mode", [["--biflow"], []], ids=["biflow", "one-way"])


def side_of(packet):
    return int(packet[1][34:36] == (443).to_bytes(2, "big"))


def conversation(dice, number, repeats):
    """Returns it, and the time from the probe to each end and back, at the handshake."""
    def micros(least, most):
        return Fraction(dice.randint(least, most), 10**6)

    trips = micros(100, 30000), micros(100, 30000)
    talk = Talk(client_port=10000 + number, start=10 * number,
                origins=(dice.getrandbits(32), dice.getrandbits(32))).send(0, flags=SYN)
    for _ in range(dice.randint(0, repeats)):
        talk.repeat(0, after=0.2)
    talk.send(1, flags=SYN | ACK, after=trips[1])
    answer = len(talk.packets) - 1
    for _ in range(dice.randint(0, repeats)):
        talk.repeat(answer, after=0.2)
    talk.send(0, after=trips[0])
    for _ in range(dice.randint(0, repeats)):  # the ACK was lost behind the probe
        talk.repeat(answer, after=0.2).send(0, after=trips[0])
    for _ in range(dice.randint(0, 50)):
        side = dice.getrandbits(1)
        talk.send(side, bytes(dice.choice([0, 90, 700])), after=trips[side] + micros(0, 5000))
    return talk.close().packets, trips


def in_blocks(dice, packets):
    sides = [[packet for packet in packets if side_of(packet) == side] for side in (0, 1)]
    merged, longest = [], dice.choice([1, 3, 10, 60])
    while any(sides):
        side, size = dice.choice(sides), dice.randint(1, longest)
        merged += side[:size]
        del side[:size]
    return merged


def records(flowtab, talks, mode, groups="tcp,stats"):
    rows = flowtab.flows(pcap([packet for talk in talks for packet in talk]), "--with", groups,
                         *mode)
    found = {(row["src_port"], row["dst_port"]): row for row in rows}
    assert len(found) == len(rows)
    return found


@MODES
@pytest.mark.parametrize("repeats", [0, 2])
def test_the_stored_order_changes_no_field_but_to_empty(flowtab, mode, repeats):
    dice = random.Random(repeats)
    talks = [conversation(dice, number, repeats)[0] for number in range(200)]
    truth = records(flowtab, talks, mode)
    merged = records(flowtab, [in_blocks(dice, talk) for talk in talks], mode)
    assert merged.keys() == truth.keys()
    for key, row in truth.items():
        assert all(row[name] != "" for name in TRIPS + LISTS)
        for name in row.keys() - {"end_reason"}:
            # Of three SYN-ACKs that are stored before the ACK, the middle one is forgotten.
            may_be_empty = repeats and name == "client_rtt"
            assert merged[key][name] in (row[name], "" if may_be_empty else row[name]), (key, name)


@MODES
@pytest.mark.parametrize("stored", ["by stamp", "in true order", "in blocks"])
def test_a_clock_offset_that_hides_a_round_trip_empties_what_it_spoils(flowtab, mode, stored):
    """A smaller offset cannot be detected: another network gives just those packets."""
    dice, talks, merges = random.Random(stored), [], []
    for number in range(200):
        packets, trips = conversation(dice, number, 0)
        late = dice.getrandbits(1)
        offset = trips[late ^ 1] + Fraction(dice.choice([1, 300, 50000]), 10**6)
        moved = [(each[0] + offset * (side_of(each) == late), each[1]) for each in packets]
        talks.append(packets)
        merges.append({"by stamp": sorted(moved), "in true order": moved,
                       "in blocks": in_blocks(dice, moved)}[stored])
    truth, merged = records(flowtab, talks, mode), records(flowtab, merges, mode)
    spoilt = TRIPS + LISTS if mode else TRIPS
    for key, row in truth.items():
        for name in row.keys() - {"first_time", "last_time", "end_reason"}:
            assert merged[key][name] == ("" if name in spoilt else row[name]), (key, name)
    if mode:
        assert {row["first_sizes"] for row in records(flowtab, merges, mode, "stats").values()} == {
            ""}


@MODES
def test_an_ack_that_is_stamped_before_its_data_shows_an_offset_too(flowtab, mode):
    talk = Talk().open().send(1, bytes(100)).send(0, after=0.001)
    moved = [(each[0] + Fraction(5, 1000) * side_of(each), each[1]) for each in talk.packets]
    for packets in (moved, sorted(moved)):
        for row in records(flowtab, [packets], mode).values():
            assert [row[name] for name in TRIPS] == ["", ""]


@MODES
def test_loss_at_the_probe_and_reordering_within_a_direction_empty_nothing(flowtab, mode):
    dice, talks = random.Random(5), []
    for number in range(200):
        packets = conversation(dice, number, 0)[0]
        rest = [packet for packet in packets[3:] if dice.random() > 0.2]
        for i in range(len(rest) - 1):
            if side_of(rest[i]) == side_of(rest[i + 1]) and dice.random() < 0.3:
                rest[i:i + 2] = (rest[i][0], rest[i + 1][1]), (rest[i + 1][0], rest[i][1])
        talks.append(packets[:3] + rest)
    for row in records(flowtab, talks, mode).values():
        assert all(row[name] != "" for name in TRIPS + LISTS)


def test_data_that_a_later_record_sends_again_after_its_ack_empties_nothing(flowtab):
    talk = Talk().open().send(1, bytes(100)).send(0, after=11).repeat(3, after=0.2)
    rows = flowtab.flows(pcap(talk.packets), "--biflow", "--with", "tcp,stats",
                         "--active-timeout", 10)
    assert [row["first_sizes"] != "" for row in rows] == [True, True]
