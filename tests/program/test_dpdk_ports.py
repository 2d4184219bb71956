"""DPDK's virtual ports on kernel interfaces: their times, their queues and their counts."""
import time

import pytest

from captures import pcap, spaced
from harness import Probe
from packets import segment

pytestmark = pytest.mark.threaded


def test_a_pcap_port_gives_the_time_at_which_the_kernel_saw_a_frame(flowtab, link):
    probe = Probe(flowtab, "--vdev", "net_pcap0,rx_iface=mirror", prefix=link.prefix)
    with probe.frozen():
        before = time.time()
        link.send(flowtab.file(pcap(spaced([segment()]))))
        after = time.time()
    probe.wait_for_packets(1)
    probe.stop()
    assert before < float(probe.rows()[0]["first_time"]) < after
