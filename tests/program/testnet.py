"""A veth pair in a network namespace of the test's own. Run as a script, it is the sender."""
import socket
import sys

from captures import frames_of
from harness import tool


class Link:
    """Frames sent on `wire` arrive on `mirror`. Neither has an address, so nothing answers."""

    def __init__(self, namespace):
        self.prefix = ("ip", "netns", "exec", namespace)
        self.run("sh", "-c", "echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6")
        self.run("ip", "link", "add", "wire", "type", "veth", "peer", "name", "mirror")
        for name in ("wire", "mirror"):
            self.run("ip", "link", "set", name, "up", "mtu", 9000)

    def run(self, *command):
        return tool(*self.prefix, *command)

    def send(self, capture):
        self.run(sys.executable, __file__, capture)


if __name__ == "__main__":
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire, open(sys.argv[1], "rb") as file:
        wire.bind(("wire", 0))
        for frame in frames_of(file.read()):
            wire.send(frame)
