"""Nodes on a full disk, with fsyncs and reads that fail, under kills, and under a trace."""

import argparse
import itertools
import random
import subprocess
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from servers import Cluster, Server, check, eventually

from .small_disk import SmallDisk
from .trace import FAIL_FSYNCS, SLOW_FSYNCS, TIMED, Call, read_trace

ANY_PORT = "127.0.0.1:0"


def start(cluster: Cluster, names: str, *flags: str) -> list[Server]:
    for name in names:
        seeds = [f"--seed={node.address}" for node in cluster.nodes]
        cluster.node(name, ANY_PORT, *seeds, *flags)
    cluster.settle()
    return cluster.nodes


def value_of(key: str, size: int) -> bytes:
    return f"<{key}>".encode().ljust(size, b".")


def put(cluster: Cluster, node: Server, key: str, size: int, w: int) -> bool:
    """Whether it was acknowledged."""
    args = ("kv", "put", key, "-", "-w", str(w), "--node", node.address)
    done = cluster.run(*args, stdin=value_of(key, size))
    check(done.returncode in (0, 3), f"a put failed oddly: {done.stderr!r}")
    return done.returncode == 0


def check_alone_has(cluster: Cluster, node: Server, keys: list[str], size: int) -> None:
    """Kills every node and starts one, so that a read can only come from that one's disk."""
    for server in cluster.nodes:
        server.kill()
    node.start()
    for key in keys:
        found = cluster.json("kv", "get", key, "-r", "1", "--node", node.address)
        check(found and found["values"] == [value_of(key, size).decode()], f"{key} was lost")


def status_of(cluster: Cluster, node: Server) -> Any:
    status = cluster.json("admin", "status", "--node", cluster.nodes[0].address)
    return next(member for member in status["nodes"] if member["name"] == node.name)


@contextmanager
def traced(node: Server, output: Path, *options: str) -> Iterator[None]:
    pid = node.process.pid
    command = ["strace", "-qq", "-ff", "-o", str(output), "-p", str(pid), *options]
    with subprocess.Popen(command) as strace:
        try:
            threads = list(Path(f"/proc/{pid}/task").glob("*/status"))
            mark = f"TracerPid:\t{strace.pid}\n"
            eventually("strace attaches", lambda: all(mark in t.read_text() for t in threads))
            yield
        finally:
            strace.terminate()


def check_failed_and_served_on(cluster: Cluster, node: Server, cause: str, size: int) -> None:
    """Three nodes keep three copies, so W=3 needs this very node and W=2 does not."""
    first = cluster.nodes[0]
    check(not put(cluster, first, "refused", size, w=3), "a failed disk acknowledged a write")
    eventually("status shows the failure", lambda: status_of(cluster, node)["disk_failure"])
    check(not status_of(cluster, node)["up"], "status calls a node with a failed disk up")
    check(cause in node.log(), f"the log does not say {cause!r}")
    refusal = cluster.run("kv", "put", "k", "v", "--node", node.address)
    check(refusal.returncode == 3 and b"disk" in refusal.stderr, f"no reason in {refusal.stderr!r}")
    check(put(cluster, first, "meanwhile", size, w=2), "the cluster does not serve on")


def check_recovers(cluster: Cluster, node: Server, keys: list[str], size: int) -> None:
    cluster.settle()
    check(node.process.poll() is None, "the node has exited")
    eventually("a write reaches all three", lambda: put(cluster, node, "after", size, w=3))
    check(cluster.json("admin", "repair", "--node", node.address), "the repair failed")
    check_alone_has(cluster, node, [*keys, "meanwhile", "after"], size)


def full_disk(cluster: Cluster, _: argparse.Namespace) -> str:
    """The node's own writes fill the disk, so a flush may meet the end before a commit does."""
    size, disk = 300_000, SmallDisk(cluster, "c")
    a, _b, c = start(cluster, "abc")
    disk.leave_free(random.randrange(3 << 20, 14 << 20))
    keys = []
    for key in (f"k{i}" for i in range(200)):
        if put(cluster, a, key, size, w=3):
            keys.append(key)
        elif status_of(cluster, c)["disk_failure"]:
            break
    # A flush that failed may have left room behind.
    disk.leave_free(0)
    check_failed_and_served_on(cluster, c, "the disk has failed", size)
    eventually("the log names the cure", lambda: "free some space" in c.log())
    disk.clear()
    check_recovers(cluster, c, keys, size)
    return f"{len(keys)} writes before it, none lost; back without a restart"


def failed_fsync(cluster: Cluster, _: argparse.Namespace) -> str:
    a, _b, c = start(cluster, "abc")
    eventually("a write reaches all three", lambda: put(cluster, a, "before", 100, w=3))
    with traced(c, cluster.folder / "trace", "--trace=fsync,fdatasync", FAIL_FSYNCS):
        check_failed_and_served_on(cluster, c, "Input/output error", 100)
    check_recovers(cluster, c, ["before"], 100)
    return "nothing acknowledged, nothing lost; back without a restart"


def failed_read(cluster: Cluster, _: argparse.Namespace) -> str:
    """The node is alone, so a value that it overwrote would be gone for good."""
    size, keys = 1_000_000, [f"k{i}" for i in range(18)]
    (node,) = start(cluster, "a", "--cache=0")
    # Just more than the write buffer holds, so that the first value is read from a file.
    check(all(put(cluster, node, key, size, w=1) for key in keys), "a put was refused")
    eventually("the write buffer is flushed", (cluster.folder / "a/store/keyspaces/1/v1").exists)
    with traced(node, cluster.folder / "trace", "--trace=pread64", "--inject=pread64:error=EIO"):
        get = ("kv", "get", keys[0], "--node", node.address)
        eventually("a read fails", lambda: cluster.run(*get).returncode == 3)
        check(not put(cluster, node, keys[0], 100, w=1), "a put replaced a value that was not read")
    check_alone_has(cluster, node, keys[:1], size)
    return "the key was refused meanwhile, and kept its value"


def kills(cluster: Cluster, options: argparse.Namespace) -> str:
    """Values are large, so that kills also land in flushes and compactions."""
    size, keys = 100_000, list[str]()
    a, _b, c = start(cluster, "abc", "--repair-interval=off")
    stop, numbers = threading.Event(), itertools.count()

    def write(through: Server) -> None:
        while not stop.is_set():
            key = f"k{next(numbers)}"
            if put(cluster, through, key, size, w=3):
                keys.append(key)

    def await_writes(enough: int) -> None:
        eventually("writes are acknowledged", lambda: len(keys) >= enough)

    with ThreadPoolExecutor() as pool:
        writers = [pool.submit(write, through) for through in (a, c, c)]
        try:
            for _ in range(options.node_kills):
                await_writes(len(keys) + 2)
                time.sleep(random.uniform(0, 0.1))
                c.kill()
                c.start()
        finally:
            stop.set()
        for writer in writers:
            writer.result()
    cluster.settle()
    scrub = cluster.json("admin", "scrub", "--node", c.address)
    check(scrub and scrub["damaged"] == 0, f"a scrub found damage: {scrub}")
    check_alone_has(cluster, c, keys, size)
    return f"{options.node_kills} kills, {len(keys)} acknowledged writes, none lost"


def durable_at(calls: list[Call], key: str) -> float:
    """The end of the first fsync of the log that began after the value was written to it."""
    written = next(c for c in calls if c.file.endswith(("/wal", ".jnl")) and f"<{key}>" in c.rest)
    syncs = (c for c in calls if "sync" in c.name and c.file == written.file)
    return next(sync.ended for sync in syncs if sync.began >= written.ended)


def acknowledged_at(calls: list[Call], key: str) -> float:
    """The start of the first write to the client after its request came in."""
    request = next(c for c in calls if c.file.startswith("TCP") and f"<{key}>" in c.rest)
    replies = (c for c in calls if c.file == request.file and c.name.startswith(("send", "write")))
    return next(reply.began for reply in replies if reply.began >= request.began)


def fsync_order(cluster: Cluster, _: argparse.Namespace) -> str:
    """With two nodes and W=2, every put needs the coordinator's fsync and the replica's."""
    nodes = start(cluster, "ab")
    calls = "--trace=read,recvfrom,write,pwrite64,writev,sendto,sendmsg,fsync,fdatasync"
    options = [calls, *TIMED]
    slow = [*options, SLOW_FSYNCS]
    margins = []
    for turn, (at_a, at_b) in enumerate([(slow, options), (options, slow)]):
        outputs = [cluster.folder / f"trace-{turn}-{node.name}" for node in nodes]
        keys = [f"k{turn}-{i}" for i in range(5)]
        with traced(nodes[0], outputs[0], *at_a), traced(nodes[1], outputs[1], *at_b):
            # The last write only makes sure that the calls before it are in the trace.
            for key in [*keys, f"end-{turn}"]:
                check(put(cluster, nodes[0], key, 0, w=2), f"{key} was not acknowledged")
        traces = [read_trace(output) for output in outputs]
        for key, trace in itertools.product(keys, traces):
            margins.append(acknowledged_at(traces[0], key) - durable_at(trace, key))
            check(margins[-1] >= 0, f"{key} was acknowledged before its fsync had ended")
    return f"each of {len(margins)} fsyncs ended before its acknowledgement left"
