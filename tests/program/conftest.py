import os
import pathlib
import tempfile

import pytest

from harness import Flowtab, tool
from testnet import Link


@pytest.fixture
def flowtab():
    # A short path, as Unix sockets need.
    with tempfile.TemporaryDirectory(prefix="ft") as folder:
        program = Flowtab(pathlib.Path(folder))
        yield program
        program.close()


@pytest.fixture
def link(flowtab):
    if os.geteuid() != 0:
        pytest.skip("live capture on a veth pair needs root")
    namespace = flowtab.folder.name
    tool("ip", "netns", "add", namespace)
    try:
        yield Link(namespace)
    finally:
        tool("ip", "netns", "delete", namespace)
