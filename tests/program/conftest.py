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


def pytest_addoption(parser):
    parser.addoption("--threaded-case", choices=["first", "last"],
                     help="of a threaded test with parameters, run only this case")


def pytest_collection_modifyitems(config, items):
    which = config.getoption("threaded_case", None)
    if which is None:
        return
    cases = {}
    for item in items:
        if item.get_closest_marker("threaded") and not item.get_closest_marker("plain_build"):
            cases.setdefault(item.nodeid.partition("[")[0], []).append(item)
    others = {item for each in cases.values()
              for item in (each[1:] if which == "first" else each[:-1])}
    config.hook.pytest_deselected(items=list(others))
    items[:] = [item for item in items if item not in others]
