"""The fixtures that all tests of the program share."""
import os
import pathlib
import tempfile

import pytest

from harness import Flowtab, tool
from testnet import Hosts, Link


@pytest.fixture
def flowtab():
    # A short path, as Unix sockets need.
    with tempfile.TemporaryDirectory(prefix="ft") as folder:
        program = Flowtab(pathlib.Path(folder))
        yield program
        program.close()


@pytest.fixture
def root():
    if os.geteuid() != 0:
        pytest.skip("namespaces and mounts need root")


@pytest.fixture
def new_namespace(flowtab, root):
    names = []

    def make():
        names.append(f"{flowtab.folder.name}-{len(names)}")
        tool("ip", "netns", "add", names[-1])
        return names[-1]

    yield make
    for name in names:
        tool("ip", "netns", "delete", name)


@pytest.fixture
def link(new_namespace):
    return Link(new_namespace())


@pytest.fixture
def hosts(new_namespace):
    return Hosts(new_namespace(), new_namespace())


@pytest.fixture
def small_disk(flowtab, root):
    folder = flowtab.path("disk")
    folder.mkdir()
    tool("mount", "-t", "tmpfs", "-o", "size=4m", "none", folder)
    yield folder
    tool("umount", "--lazy", folder)
