"""A recording of a real process has all of its writes, or says that it has not."""

import re
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from .disk import Disk, Survivors
from .recording import Recording, Unrecorded, read_calls

PRELUDE = """
import ctypes, mmap, os, sys
os.chdir(sys.argv[1])
top = os.open(sys.argv[1], os.O_RDONLY)
path = lambda name: os.path.join(sys.argv[1], name)
log = os.open(path("log"), os.O_RDWR | os.O_CREAT)
"""


class Calls(unittest.TestCase):
    def test_a_call_that_another_thread_interrupts_keeps_its_start(self) -> None:
        lines = [
            b"7 fsync(3<\\x61> <unfinished ...>\n",
            b'8 write(3<\\x61>, "\\x62", 1) = 1\n',
            b"7 <... fsync resumed>)      = 0 (DELAYED)\n",
        ]
        write, fsync = read_calls(iter(lines), 100)
        self.assertEqual((write.name, write.result, fsync.name), ("write", 1, "fsync"))
        self.assertEqual((fsync.began, fsync.at), (100, 100 + len(b"".join(lines))))
        self.assertTrue(fsync.began < write.at < fsync.at)

    def test_a_call_that_failed_does_not_count(self) -> None:
        lines = [b"7 fsync(3<\\x61>) = -1 EIO (Input/output error)\n"]
        self.assertEqual(list(read_calls(iter(lines), 0)), [])


@unittest.skipUnless(shutil.which("strace"), "needs strace")
class RealProcesses(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()), "disk").resolve()
        self.folder.mkdir()
        self.recording = Recording(self.folder, {})

    def run_traced(self, program: str) -> None:
        python = [sys.executable, "-S", "-c", PRELUDE + program, str(self.folder)]
        subprocess.run([*self.recording.strace(), *python], check=True, timeout=60)

    def record(self, program: str) -> None:
        self.run_traced(program)
        self.recording.collect()

    def durable(self) -> dict[str, bytes]:
        disk = Disk({})
        for event in self.recording.events:
            disk.apply(event)
        image = disk.after_cut(Survivors())
        return {path: file.read(0, file.length) for path, file in image.items() if file}

    def test_writes_follow_the_position_through_reads_seeks_and_copied_descriptors(self) -> None:
        self.record("""
os.write(log, b"a, (b) = 1"); os.lseek(log, 1, 0); os.read(log, 2)
os.writev(os.dup(log), [b"[", b"B"]); os.write(log, b"]"); os.pwrite(log, b"A", 0)
os.ftruncate(log, 9); os.write(os.open(path("log"), os.O_WRONLY | os.O_APPEND), b"2")
os.mkdir(path("in")); os.link(path("log"), path("in/twin"))
os.rename("log", "moved", src_dir_fd=top, dst_dir_fd=top)
os.fdatasync(log); os.fsync(top)
""")
        self.assertEqual(self.durable(), {"in/twin": b"A, [B] = 2", "moved": b"A, [B] = 2"})

    def test_neither_sync_file_range_nor_an_exit_makes_anything_durable(self) -> None:
        self.record("""
os.fsync(top); os.write(log, b"a")
assert ctypes.CDLL(None).sync_file_range(log, ctypes.c_int64(0), ctypes.c_int64(0), 7) == 0
""")
        self.assertEqual(self.durable(), {"log": b""})
        self.record("os.fsync(log)")
        self.assertEqual(self.durable(), {"log": b"a"})

    def test_a_call_that_a_kill_cuts_short_counts_as_far_as_it_got(self) -> None:
        """The results are taken out of a real output, as if each call had been killed."""
        program = """
import threading
os.write(log, b"abcd"); os.mkdir(path("in"))
for call in [
    lambda: os.pwrite(log, b"XYZ", 1),
    lambda: os.ftruncate(log, 6),
    lambda: os.rename(path("in"), path("moved")),
    lambda: os.fsync(top),
]:
    thread = threading.Thread(target=call); thread.start(); thread.join()
"""
        self.run_traced(program)
        output = self.folder.with_suffix(".strace")
        calls = r"(?m)^(\d+ +(pwrite64|ftruncate|rename\w*|fsync)\(.*) = \d+$"
        output.write_text(re.sub(calls, r"\1 = ?", output.read_text()))
        (self.folder / "log").write_bytes(b"aXYd\0\0")
        # The replay must give the real files.
        self.recording.collect()
        self.assertEqual(self.durable(), {})

    def test_a_write_that_the_recording_missed_is_noticed(self) -> None:
        self.record('os.write(log, b"a")')
        (self.folder / "log").write_bytes(b"b")
        with self.assertRaisesRegex(Unrecorded, "does not give the real log"):
            self.record("")

    def test_a_shared_mapping_is_refused(self) -> None:
        with self.assertRaisesRegex(Unrecorded, "mmap"):
            self.record('os.write(log, b"a"); mmap.mmap(log, 1)')
