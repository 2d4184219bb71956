"""Includes point one way."""
import re

from harness import REPOSITORY

FOLDERS = "flowtable support record dataplane pcap output monitor report audit cli".split()


def includes(*folders):
    """Each (file, what it includes), with paths from the top of the checkout."""
    found = [(str(path.relative_to(REPOSITORY)), included)
             for folder in folders for path in (REPOSITORY / folder).rglob("*.[ch]pp")
             for included in re.findall(r'^\s*#\s*include\s*["<](.+?)[">]', path.read_text(), re.M)]
    assert found
    return found


def test_every_folder_of_sources_has_its_place():
    listed = re.findall(r"subdir\('(\w+)'\)", (REPOSITORY / "meson.build").read_text())
    assert [name for name in listed if name not in ("packaging", "tests", "bench")] == FOLDERS


def test_a_folder_includes_only_those_before_it():
    for place, folder in enumerate(FOLDERS):
        later = {*FOLDERS[place + 1:], "tests", "bench", ".."}
        assert [(file, included) for file, included in includes(folder)
                if included.split("/")[0] in later and included != "pcap/pcap.h"] == []  # libpcap's


def test_only_its_own_folder_includes_dpdk():
    users = {file for file, included in includes(*FOLDERS) if included.startswith("rte_")}
    assert users and all(file.startswith("dataplane/capture/dpdk/") for file in users), users
    # Nor through one of that folder's headers.
    assert [(file, included) for file, included in includes(*FOLDERS)
            if included in users and not file.startswith("dataplane/capture/dpdk/")] == []


def test_the_packet_path_knows_nothing_of_where_frames_come_from():
    assert [pair for pair in includes("dataplane/decode", "dataplane/inspect", "dataplane/meter")
            if pair[1].startswith(("dataplane/capture/", "dataplane/live/"))] == []
