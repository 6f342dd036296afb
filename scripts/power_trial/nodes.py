"""A node that is a cluster by itself, so that all it serves comes from its own disk."""

import os
import secrets
import select
import signal
import subprocess
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from random import Random
from threading import Event

import kv
import zmq
from servers import DEADLINE, Failed, check, eventually

from .ledger import NOTHING, check_holds
from .store import Store

MIB = 1 << 20
DELETE = b"\2"
WRITERS = 4
# Each writer overwrites and deletes this many keys. It writes its other keys only once.
REUSED_KEYS = 6
# As long as a disk's, so that writes gather behind it, and a reply that does not wait shows.
SLOW_COMMITS = "--inject=fdatasync:delay_enter=1ms"
# The sizes of values, and the MiB to write between one restart and the next. The log holds 1 MiB,
# fjall flushes its memtable at 16 MiB, and starts a new journal at the first flush past 64 MB.
WORKLOADS: dict[str, tuple[list[int], list[float]]] = {
    "small values": ([1000, 2000, 6000], [0.1, 2.2, 1.2]),
    "6 KB and 20 KB": ([6000, 20_000], [3.3, 0.1, 2.2]),
    "1 KB to 1 MiB": ([1000, 6000, 20_000, 100_000, 400_000, MIB], [4, 18, 2]),
    "two journals": ([20_000, 300_000, MIB, MIB], [40, 50, 3]),
}
# The file that shows that a workload got as far as a flush, or as a new journal.
PROOFS = {"1 KB to 1 MiB": "blobs/0", "two journals": "1.jnl"}


def state_of(values: list[bytes]) -> str:
    return " and ".join(f"{len(v)} bytes with CRC {zlib.crc32(v):08x}" for v in values) or NOTHING


def is_serving(client: kv.Client) -> bool:
    """A new node is busy until its cluster is on its disk."""
    try:
        client.get(b"any")
    except kv.Refused as refusal:
        if str(refusal).startswith("Busy"):
            return False
        raise
    return True


class Node(Store):
    # A node that is alone listens for others for a second before it serves.
    AT_ONCE = 12

    @staticmethod
    def workloads() -> dict[str, int]:
        return dict(zip(WORKLOADS, [25, 35, 28, 12], strict=True))

    def work(self, workload: str, images: int, random: Random) -> None:
        sizes, lives = WORKLOADS[workload]
        for life, mebibytes in enumerate(lives):
            # A killed node leaves unsynced pages behind, which the next one reads as if durable.
            self._live(sizes, int(mebibytes * MIB), is_killed=life != 1, random=random)
        assert self.recording
        if proof := PROOFS.get(workload):
            is_reached = any(path.endswith(proof) for path in self.recording.paths.values())
            check(is_reached, f"the workload {workload!r} is too short: it makes no {proof}")

    def examine(self) -> None:
        with self._running() as address, self._client(address) as client:
            for key, allowed in self.allowed.items():
                check_holds(key, state_of(client.get(key.encode()).values), allowed)
            key, value = f"further-{len(self.allowed)}", secrets.token_bytes(6000)
            self._write(client, key, value)
            check_holds(key, state_of(client.get(key.encode()).values), [state_of([value])])

    def _live(self, sizes: list[int], total: int, is_killed: bool, random: Random) -> None:
        """Starts the node, and ends it once the writers have had `total` bytes acknowledged."""
        written, ending = [0] * WRITERS, Event()

        def write(writer: int, random: Random) -> None:
            with self._client(address, ending) as client:
                while not ending.is_set():
                    value = random.randbytes(random.choice(sizes))
                    # Every image is read whole, so few large values stay for good.
                    is_new = random.random() < min(0.15, 20_000 / len(value))
                    number = random.getrandbits(48) if is_new else random.randrange(REUSED_KEYS)
                    if not is_new and random.random() < 0.15:
                        value = b""
                    self._write(client, f"key-{writer}-{number}", value)
                    written[writer] += len(value)

        with self._running() as address, ThreadPoolExecutor(WRITERS) as pool:
            writers = [pool.submit(write, n, Random(random.random())) for n in range(WRITERS)]
            try:
                while sum(written) < total and not any(writer.done() for writer in writers):
                    ending.wait(0.002)
                if is_killed:
                    self._kill()
            finally:
                ending.set()
            for writer in writers:
                writer.result()

    def _write(self, client: kv.Client, key: str, value: bytes) -> None:
        """Replaces the key's value. An empty one deletes it."""
        context = client.get(key.encode()).context
        with self.ledger.attempt(key, state_of([value] if value else [])):
            if value:
                client.put(key.encode(), value, context)
            else:
                client.call(key.encode(), DELETE + kv.NONE + kv.sized(context), kv.DONE)

    def _kill(self) -> None:
        """Kills the node under strace, which then ends too."""
        assert self.recording
        with suppress(ProcessLookupError):
            os.kill(self.recording.process_id(), signal.SIGKILL)

    @contextmanager
    def _running(self) -> Iterator[str]:
        """Gives the address of the node, once it serves."""
        strace = self.recording.strace(SLOW_COMMITS) if self.recording else []
        args = ["node", "--name=a", "--replicas=1", "--listen=127.0.0.1:0"]
        command = [*strace, str(self.cluster.binary), *args, f"--data={self.folder}/node"]
        # With this variable it stops when its input ends, so it cannot outlive the script.
        env, pipe = self.cluster.env | {"CESTO_SUPERVISED": "1"}, subprocess.PIPE
        log = self.folder.with_suffix(".log")
        with (
            log.open("wb") as errors,
            subprocess.Popen(command, env=env, stdin=pipe, stdout=pipe, stderr=errors) as process,
        ):
            assert process.stdin and process.stdout
            try:
                has_spoken = select.select([process.stdout], [], [], DEADLINE)[0]
                line = process.stdout.readline().decode() if has_spoken else ""
                check("listening on" in line, f"does not open: {log.read_text().strip()}")
                with self._client(address := line.split()[-1]) as client:
                    eventually("the node serves", lambda: is_serving(client), pause=0.002)
                yield address
                if self.recording:
                    process.stdin.close()
                    eventually("the node stops", lambda: process.poll() is not None, pause=0.005)
            finally:
                if self.recording and process.poll() is None:
                    self._kill()
                process.kill()
        if self.recording:
            self.recording.collect()

    @contextmanager
    def _client(self, address: str, ending: Event | None = None) -> Iterator[kv.Client]:
        """Once `ending` is set, a request with no answer ends the block in silence."""
        with Socket(zmq.Context.instance(), zmq.DEALER) as socket:
            socket.linger, socket.ending = 0, ending
            socket.connect(f"tcp://{address}")
            try:
                yield kv.Client(socket, self.cluster.secret)
            except kv.Refused as refusal:
                raise Failed(f"refuses a request: {refusal}") from None
            except Abandoned:
                pass


class Abandoned(Exception):
    """The node was ended before it answered."""


class Socket(zmq.Socket[bytes]):
    """Waits for an answer only as long as the node is meant to run."""

    ending: Event | None = None

    def recv(self, *_: object, **__: object) -> bytes:  # type: ignore[override]
        def is_answered() -> bool:
            if self.poll(50):
                return True
            if self.ending and self.ending.is_set():
                raise Abandoned
            return False

        eventually("the node answers", is_answered, pause=0)
        return super().recv()
