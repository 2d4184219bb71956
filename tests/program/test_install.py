"""What `meson install` gives, the library on its own, the set-up script, and the manual."""
import os
import re
import subprocess

import pytest

from harness import PROGRAM, REPOSITORY, tool

pytestmark = pytest.mark.plain_build


def library_example(folder):
    """Writes the manual's own program and its meson.build."""
    text = (REPOSITORY / "docs/library.md").read_text()
    for name, language in (("example.cpp", "cpp"), ("meson.build", "meson")):
        (folder / name).write_text(re.search(f"```{language}\n(.*?)```", text, re.DOTALL)[1])
    return folder / "example.cpp"


def test_the_installed_tree_has_program_manual_completion_and_library(flowtab):
    tool("meson", "install", "--no-rebuild", "-C", PROGRAM.parent, "--destdir", flowtab.folder)
    prefix = next(flowtab.folder.glob("**/bin/flowtab")).parents[1]
    assert "Top flows" in tool(prefix / "bin/flowtab", "replay", flowtab.generate())
    tool(prefix / "bin/flowtab", "run", "--iface", "lo", "--check", "--kafka", "127.0.0.1/flows",
         "--clickhouse", "http://127.0.0.1:1", "--alert-webhook", "http://127.0.0.1:1")
    assert (prefix / "share/flowtab/prometheus/flowtab.rules.yml").exists()
    assert "--idle-timeout" in tool("man", "--warnings", "-l", prefix / "share/man/man1/flowtab.1")
    assert tool("bash", "-c", f"source {prefix}/share/bash-completion/completions/flowtab; "
                "COMP_WORDS=(flowtab replay --hash poly) COMP_CWORD=3; _flowtab; "
                "echo ${COMPREPLY[*]}") == "poly4 poly5\n"

    flags = tool("pkg-config", "--cflags", f"--define-variable=prefix={prefix}",
                 prefix / "share/pkgconfig/flowtable.pc").split()
    tool("g++", "-std=c++20", *flags, library_example(flowtab.folder), "-o", flowtab.folder / "a")
    assert tool(flowtab.folder / "a") == "7\n"


def test_flowtable_is_a_subproject_without_dpdk(flowtab):
    (flowtab.folder / "subprojects").mkdir()
    (flowtab.folder / "subprojects/flowtab").symlink_to(REPOSITORY)
    library_example(flowtab.folder)
    no_packages = {**os.environ, "PKG_CONFIG_LIBDIR": "/nonexistent"}
    tool("meson", "setup", "b", cwd=flowtab.folder, env=no_packages)
    tool("ninja", "-C", flowtab.folder / "b")
    assert tool(flowtab.folder / "b/example") == "7\n"


def anchors(page):
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", page.read_text(), re.M)}


def test_the_manual_names_every_option_and_links_to_what_exists(flowtab):
    manual = (REPOSITORY / "docs/command-line.md").read_text()
    for command in re.findall(r"^  (\w+) ", flowtab.run("--help").stdout, re.MULTILINE):
        for option in re.findall(r"^  (--[\w-]+)", flowtab.run(command, "--help").stdout, re.M):
            assert f"`{option}" in manual
    for page in (REPOSITORY / "README.md", *REPOSITORY.glob("docs/*.md")):
        for name, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text()):
            target = page.parent / (name or page.name)
            assert target.exists(), f"{page.name} links to {name}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {name}#{anchor}"


def test_doctor_fails_only_for_a_port_that_cannot_work(flowtab):
    report = flowtab.run("doctor").stdout
    assert all(topic in report for topic in ("hugepages", "IOMMU", "NUMA", "limits", "permissions"))
    assert "$ ip -brief link" in flowtab.run("doctor", "--iface", "nothing0", status=1).stdout


@pytest.fixture
def setup_script(flowtab, link):
    """Runs flowtab-setup on a made-up /sys whose one NIC is the veth end `mirror`."""
    device = flowtab.folder / "sys/bus/pci/devices/0000:03:00.0"
    (device / "net/mirror").mkdir(parents=True)
    (device / "class").write_text("0x020000\n")
    (flowtab.folder / "sys/class/net/mirror/upper_wire").mkdir(parents=True)

    def run(*args):
        return subprocess.run([*link.prefix, REPOSITORY / "packaging/flowtab-setup", *args],
                              env={**os.environ, "FLOWTAB_SETUP_ROOT": flowtab.folder},
                              capture_output=True, text=True)
    return run


@pytest.mark.parametrize("interface", ["mirror", "wire"])
def test_setup_refuses_a_nic_that_carries_a_route_itself_or_above(link, setup_script, interface):
    assert "has no IOMMU" in setup_script("--bind", "03:00.0").stderr  # the check after the routes
    link.run("ip", "address", "add", "192.0.2.1/24", "dev", interface)
    done = setup_script("--bind", "03:00.0")
    assert done.returncode == 1 and "carries the host's route '192.0.2.0/24" in done.stderr


@pytest.mark.parametrize("of_virtual_function", [False, True])
@pytest.mark.parametrize("use, words", [
    ("route", "carries the host's route"), ("master", "as a port of ovs-system"),
    ("macvtap", "serves a virtual machine"), ("namespace", "another network namespace")])
def test_setup_refuses_a_nic_in_use(flowtab, link, setup_script, of_virtual_function, use, words):
    device = flowtab.folder / "sys/bus/pci/devices/0000:03:00.0"
    if of_virtual_function:
        device = add_virtual_function(device)
    assert "has no IOMMU" in setup_script("--bind", "03:00.0").stderr
    if use == "route":
        link.run("ip", "address", "add", "192.0.2.1/24", "dev", "mirror")
    elif use == "master":
        (flowtab.folder / "sys/class/net/mirror/master").symlink_to("../ovs-system")
    elif use == "macvtap":
        (flowtab.folder / "sys/class/net/wire/macvtap").mkdir(parents=True)
    else:
        (device / "net/mirror").rmdir()
    done = setup_script("--bind", "03:00.0")
    assert done.returncode == 1 and words in done.stderr
    assert ("virtual function 0000:03:10.0" in done.stderr) == of_virtual_function


def test_setup_refuses_a_nic_under_a_containers_macvlan(flowtab, link, new_namespace, setup_script):
    container = new_namespace()
    (flowtab.folder / "run/netns").mkdir(parents=True)
    (flowtab.folder / "run/netns/container").symlink_to(f"/run/netns/{container}")
    (flowtab.folder / "sys/class/net/mirror/ifindex").write_text(
        link.run("cat", "/sys/class/net/mirror/ifindex"))
    for lower, words in (("wire", "has no IOMMU"), ("mirror", "carries onmirror of a container")):
        link.run("ip", "link", "add", "link", lower, "name", "on" + lower, "netns", container,
                 "type", "macvlan")
        assert words in setup_script("--bind", "03:00.0").stderr


def add_virtual_function(device):
    """It takes over the device's interface."""
    function = device.with_name("0000:03:10.0")
    function.mkdir()
    (device / "net").rename(function / "net")
    (device / "virtfn0").symlink_to("../" + function.name)
    return function


def test_setup_refuses_a_nic_whose_virtual_function_is_passed_through(flowtab, setup_script):
    function = add_virtual_function(flowtab.folder / "sys/bus/pci/devices/0000:03:00.0")
    (function / "driver").symlink_to("../../drivers/vfio-pci")
    assert "given to a virtual machine" in setup_script("--bind", "03:00.0").stderr


def test_setup_reserves_hugepages_and_undoes_it(flowtab, setup_script):
    pages = flowtab.folder / "sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages"
    pages.parent.mkdir(parents=True)
    pages.write_text("3\n")
    for arguments, expected in (("--hugepages 64", 32), ("--hugepages 128", 64), ("--undo", 3)):
        assert setup_script(*arguments.split()).returncode == 0
        assert int(pages.read_text()) == expected
