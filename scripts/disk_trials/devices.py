"""Devices on a full disk, with fsyncs that fail, under kills, and under a trace."""

import argparse
import itertools
import math
import random
import signal
import time
from collections import Counter
from subprocess import CompletedProcess

from servers import Cluster, check, eventually

from .device import Device
from .nodes import ANY_PORT, start
from .small_disk import SmallDisk
from .trace import SLOW_FSYNCS, TIMED, read_trace

PAGE = 4096
# Homes are renewed, so that first commands are hit too, which also make the store.
KILLS_PER_HOME = 50
FILLS_PER_HOME = 4


def check_refused(done: CompletedProcess[bytes], cause: bytes, cure: bytes) -> None:
    said = cause in done.stderr and cure in done.stderr and b"panic" not in done.stderr
    check(done.returncode == 1 and not done.stdout and said, f"no clear refusal: {done}")


def full_disk(cluster: Cluster, options: argparse.Namespace) -> str:
    """The disk ends at another point each time: in the lock, the snapshot or the log."""
    disk, made = SmallDisk(cluster, "disk"), 0
    for turn in range(options.fills):
        if turn % FILLS_PER_HOME == 0:
            device = Device(cluster, disk.folder / f"home-{turn}")
        disk.leave_free(PAGE * random.randrange(random.choice([2, 8, 40, 100])))
        for tries in itertools.count():
            check(tries < 1000, "the disk does not fill")
            # New items each time, or the store would get by on the space that it has.
            done, wanted = device.edit(names=1_000_000)
            if done.returncode != 0:
                break
            device.items, made = wanted, made + 1
        check_refused(done, b"No space left", b"free some space")
        disk.clear()
        device.account_for(done, wanted)
        device.make_edits(3)
    return f"filled {options.fills} times, after {made} edits that found room; none lost"


def reading(cluster: Cluster, _: argparse.Namespace) -> str:
    """The disk holds the temporary folder too, and the cluster has news that cannot be saved."""
    disk, server = SmallDisk(cluster, "disk"), serve(cluster)
    device = Device(cluster, disk.folder / "home", server)
    device.make_edits(5)
    other = Device(cluster, cluster.folder / "other", server)
    other.must("join", device.must("share").decode().strip())
    commands = [["show"], ["lists"], ["export"], ["export", "--json"], ["servers"], ["share"]]
    printed = [device.must(*args) for args in commands]
    within = ["env", f"TMPDIR={disk.folder}", f"XDG_RUNTIME_DIR={disk.folder}"]
    other.must("add", "news")
    other.must("sync")

    def check_reads(cause: bytes, cure: bytes) -> None:
        for args, wanted in zip(commands, printed, strict=True):
            done = device.run(*args, within=within)
            check(done.returncode == 0 and done.stdout == wanted, f"a read went wrong: {done}")
        done = cluster.run("show", f"--home={disk.folder}/home", server, within=within)
        check(done.returncode == 0 and b"thing" in done.stdout, f"a show that syncs fails: {done}")
        check_refused(device.edit(within)[0], cause, cure)
        check(device.show() == device.items, "a refused edit has changed the list")

    disk.leave_free(0)
    check_reads(b"No space left", b"free some space")
    disk.clear()
    with disk.read_only():
        check_reads(b"Read-only", b"make it writable")
    device.must("add", "room")
    device.must("sync")
    check(device.show().keys() == device.items.keys() | {"news", "room"}, "the list is wrong")
    return f"{len(commands)} commands read a full and a read-only disk; edits were refused"


def serve(cluster: Cluster) -> str:
    """Starts a node and a router, and gives the flag that names the router."""
    (node,) = start(cluster, "a")
    router = cluster.router(ANY_PORT, f"--seed={node.address}")
    server = f"--server={router.address}"
    eventually("the router serves", lambda: cluster.json("kv", "get", "k", server))
    return server


def failed_fsync(cluster: Cluster, _: argparse.Namespace) -> str:
    """Each fsync of a command fails in turn: alone, and with all that follow it."""
    trace, failures = cluster.folder / "trace", 0
    strace = ["strace", "-qq", "-f", "-o", str(trace), "--trace=fsync"]
    for is_first, onwards in itertools.product([True, False], ["", "+"]):
        for number in itertools.count(1):
            device = Device(cluster, cluster.folder / f"home-{is_first}{onwards}{number}")
            device.make_edits(0 if is_first else 2)
            fail = f"--inject=fsync:error=EIO:when={number}{onwards}"
            done, wanted = device.edit(within=[*strace, fail])
            if "INJECTED" not in trace.read_text():
                break
            check_refused(done, b"the home", b"check the disk")
            device.account_for(done, wanted)
            device.make_edits(1)
            check(device.show() == device.items, "the next edit went wrong")
            failures += 1
    check(failures > 0, "an edit makes no fsync")
    return f"{failures} commands met one; none reported success, and nothing earlier was lost"


def kills(cluster: Cluster, options: argparse.Namespace) -> str:
    """Only a signal that ends its command counts. In the end the cluster has the same list."""
    server = serve(cluster)
    tally, spans = Counter[str](), dict.fromkeys(["edit", "sync", "show"], 0.02)
    for home in range(0, options.device_kills, KILLS_PER_HOME):
        device = Device(cluster, cluster.folder / f"home-{home}", server)
        kill_often(device, min(KILLS_PER_HOME, options.device_kills - home), spans, tally)
        device.make_edits(1)
        other = Device(cluster, cluster.folder / f"other-{home}", server)
        other.must("join", device.must("share").decode().strip())
        check(other.show() == device.items, "the cluster has another list than the device")
    return (
        f"{tally['SIGKILL']} kill -9 and {tally['SIGINT']} Ctrl-C; {tally['made']} edits reported "
        f"success and {tally['silent']} were killed after their write; each is there once"
    )


def kill_often(device: Device, count: int, spans: dict[str, float], tally: Counter[str]) -> None:
    """`spans` follows how long each kind of command takes, so signals fall all over its life."""
    deadline = time.monotonic() + 10 * count
    while count:
        check(time.monotonic() < deadline, "the commands end before any signal")
        kind = random.choices(list(spans), [6, 3, 1])[0] if device.items else "edit"
        args, wanted = device.choose_edit() if kind == "edit" else ([kind], device.items)
        how, before = random.choice([signal.SIGKILL, signal.SIGINT]), device.items
        done = device.interrupt(args, how, random.uniform(0, spans[kind]))
        check(done.returncode in (0, -how), f"a command failed: {done}")
        device.account_for(done, wanted)
        spans[kind] *= 1.1 if done.returncode else 0.85
        count -= bool(done.returncode)
        tally[how.name] += bool(done.returncode)
        tally["made" if done.stdout else "silent"] += device.items != before


def fsync_order(cluster: Cluster, _: argparse.Namespace) -> str:
    """When a command first prints, the new log has been fsynced, and then its folder."""
    device, edits = Device(cluster, cluster.folder / "home"), 10
    store = cluster.folder / "home/store"
    calls = "--trace=write,writev,pwrite64,pwritev,fsync,fdatasync"
    for turn in range(edits):
        output = cluster.folder / f"trace-{turn}"
        strace = ["strace", "-qq", "-ff", "-o", str(output), calls, *TIMED, SLOW_FSYNCS]
        done, wanted = device.edit(within=[*strace, "-s10000000"])
        check(done.returncode == 0, f"an edit failed: {done}")
        device.account_for(done, wanted)
        trace = read_trace(output)
        printed = next(call.began for call in trace if call.file.startswith("pipe:"))
        writes = [call for call in trace if "write" in call.name and str(store) in call.file]
        check(any("thing" in call.rest for call in writes), "the trace does not show the edit")
        durable = max(call.ended for call in writes)
        for file in (writes[-1].file, str(store)):
            syncs = (call for call in trace if "sync" in call.name and call.file == file)
            durable = next((sync.ended for sync in syncs if durable <= sync.began), math.inf)
        check(durable <= printed, f"`cesto {done.args[-4]}` reported success before its fsyncs")
    return f"each of {edits} edits printed only after the fsyncs that followed its last write"
