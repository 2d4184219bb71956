"""Network namespaces of the test's own. Run as a script, it is the sender on a Link."""
import socket
import sys

from captures import frames_of
from harness import tool


class Namespace:
    def __init__(self, name):
        self.name, self.prefix = name, ("ip", "netns", "exec", name)
        self.run("sh", "-c", "echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6")

    def run(self, *command):
        return tool(*self.prefix, *command)


class Hosts:
    """Two hosts on a veth pair: `near` is 192.0.2.1, and `far` 192.0.2.2."""

    def __init__(self, near, far):
        self.near, self.far = Namespace(near), Namespace(far)
        self.near.run("ip", "link", "add", "near", "type", "veth", "peer", "name", "far", "netns",
                      far)
        for host, name, number in ((self.near, "near", 1), (self.far, "far", 2)):
            host.run("ip", "address", "add", f"192.0.2.{number}/24", "dev", name)
            for each in ("lo", name):
                host.run("ip", "link", "set", each, "up")


class Link(Namespace):
    """Frames sent on `wire` arrive on `mirror`. Neither has an address, so nothing answers."""

    def __init__(self, name):
        super().__init__(name)
        self.create()

    def create(self):
        self.run("ip", "link", "add", "wire", "type", "veth", "peer", "name", "mirror")
        for name in ("wire", "mirror"):
            self.run("ip", "link", "set", name, "up", "mtu", 9000)

    def send(self, capture):
        self.run(sys.executable, __file__, capture)


if __name__ == "__main__":
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire, open(sys.argv[1], "rb") as file:
        wire.bind(("wire", 0))
        for frame in frames_of(file.read()):
            wire.send(frame)
