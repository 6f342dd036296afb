"""The checker passes a sound history, and fails each doctored one for the right reason."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from .checker import judge
from .history import Command, Conditions, Copy, History, KeyAtEnd, ListAtEnd, View, Visit

NODES = ["n1", "n2", "n3"]
SCRIPT = Path(__file__).resolve().parents[1] / "faults"


def sound() -> History:
    """Ann removes the milk and checks the eggs that she has seen, while Bob adds to both."""
    tea: View = {"tea": (1, False)}
    start: View = tea | {"milk": (1, False), "eggs": (1, False)}
    end: View = tea | {"milk": (10, False), "eggs": (10, False)}
    ticked: View = {"eggs": (1, True)}
    commands = [
        Command("ann", "add", "list", 0, 0, item="tea", count=1, view=tea),
        Command("ann", "add", "list", 1, 1, item="milk", count=1, view=tea | {"milk": (1, False)}),
        Command("ann", "add", "list", 2, 2, item="eggs", count=1, view=start),
        Command("ann", "remove", "list", 3, 3, item="milk", view=tea | {"eggs": (1, False)}),
        Command("ann", "check", "list", 4, 4, item="eggs", view=tea | ticked),
        Command("bob", "add", "list", 5, 5, item="milk", count=10, view={"milk": (10, False)}),
        Command("bob", "add", "list", 6, 6, item="eggs", count=10, view=without(end, "tea")),
        Command("bob", "sync", "list", 7, 7),
        Command("ann", "sync", "list", 8, 8),
        Command("ann", "show", "list", 9, 9, view=dict(end)),
        Command("w1", "put", "key", 10, 10, values=["old"]),
        Command("w1", "get", "key", 11, 11, values=["old"], context="saw old"),
        Command("w2", "put", "key", 12, 12, values=["beside"]),
        Command("w1", "put", "key", 13, 13, values=["new"], context="saw old"),
    ]
    key = KeyAtEnd(NODES, [Copy(node, None, "digest") for node in NODES], ["beside", "new"])
    first, last = (Visit(dict(end), end | {"eggs": (11, False)}) for _ in range(2))
    lists = {"list": ListAtEnd(first, last, {"ann": dict(end), "bob": dict(end)})}
    return History(commands, [Conditions(0, "start", NODES, ["r1"])], {"key": key}, lists, 6, 0)


def without(view: View, item: str) -> View:
    return {name: shown for name, shown in view.items() if name != item}


class Doctored(unittest.TestCase):
    def setUp(self) -> None:
        self.history = sound()
        self.key, self.list = self.history.keys["key"], self.history.lists["list"]

    def assert_finds(self, **expected: int) -> None:
        counts = judge(self.history).findings.counts()
        self.assertEqual({kind: count for kind, count in counts.items() if count}, expected)

    def end_with(self, item: str, count: int, unchecked: int | None = None) -> None:
        """Everyone agrees on the wrong thing."""
        for view in [self.list.last.view, *self.list.devices.values()]:
            view[item] = (count, False)
        self.list.last.unchecked[item] = (unchecked or count, False)

    def test_the_sound_history_passes_also_from_a_file(self) -> None:
        self.assert_finds()
        with tempfile.TemporaryDirectory() as folder:
            self.history.save(Path(folder, "history"))
            self.assertEqual(History.load(Path(folder, "history")), self.history)

    def test_a_remove_that_takes_an_add_it_never_saw(self) -> None:
        self.end_with("milk", 0)
        self.assert_finds(lost=1)

    def test_a_lost_check(self) -> None:
        self.end_with("eggs", 11)
        self.assert_finds(lost=1)

    def test_a_bought_add_that_vanishes(self) -> None:
        self.end_with("eggs", 10, unchecked=10)
        self.assert_finds(lost=1)

    def test_a_check_that_takes_an_add_it_never_saw(self) -> None:
        self.list.first.view["eggs"] = (11, True)
        self.assert_finds(invented=1)

    def test_a_removed_add_that_comes_back(self) -> None:
        self.end_with("milk", 11)
        self.assert_finds(resurrected=1)

    def test_an_add_that_counts_twice(self) -> None:
        self.end_with("milk", 20)
        self.assert_finds(doubled=1)

    def test_an_add_that_nobody_made(self) -> None:
        self.end_with("milk", 110)
        self.assert_finds(invented=1)

    def test_a_device_that_is_wrong_only_for_a_while(self) -> None:
        self.history.commands[9].view = {"milk": (21, False), "eggs": (10, False)}
        self.assert_finds(lost=1, resurrected=1, doubled=1)

    def test_a_synced_add_that_only_a_device_brings_back_to_the_cluster(self) -> None:
        del self.list.first.view["tea"], self.list.first.unchecked["tea"]
        self.assert_finds(lost=1)
        self.history.commands[8].status = 3
        self.assert_finds()

    def test_a_device_that_ends_with_another_list(self) -> None:
        del self.list.devices["bob"]["tea"]
        self.assert_finds(disagreeing=1)

    def test_an_edit_that_fails(self) -> None:
        self.history.commands.append(Command("bob", "add", "list", 20, 20, status=3))
        self.assert_finds(failed=1)

    def test_a_lost_put_counts_only_if_it_was_acknowledged(self) -> None:
        self.key.values = ["new"]
        self.assert_finds(lost=1)
        self.history.commands[12].status = 3
        self.assert_finds()

    def test_a_replaced_value_that_comes_back(self) -> None:
        self.key.values.append("old")
        self.assert_finds(resurrected=1)

    def test_a_deleted_value_that_comes_back(self) -> None:
        self.history.commands[13] = Command("w1", "delete", "key", 13, 13, context="saw old")
        self.key.values = ["beside", "old"]
        self.assert_finds(resurrected=1)

    def test_a_put_that_was_not_acknowledged_takes_effect_whole_or_not_at_all(self) -> None:
        self.history.commands[13].status = 3
        for values in (["beside", "new"], ["beside", "old"]):
            self.key.values = values
            self.assert_finds()
        self.key.values = ["beside"]
        self.assert_finds(lost=1)
        self.key.values = ["beside", "new", "old"]
        self.assert_finds(resurrected=1)

    def test_a_value_twice_and_a_value_that_nobody_put(self) -> None:
        self.key.values += ["new", "strange"]
        self.assert_finds(doubled=1, invented=1)

    def test_copies_that_differ_or_lie_elsewhere(self) -> None:
        for copy in (Copy("n1", None, "x"), Copy("n4", None, "digest"), Copy("n1", "n2", "digest")):
            self.key.copies[0] = copy
            self.assert_finds(disagreeing=1)

    def test_a_missing_copy_of_a_list(self) -> None:
        self.history.stored_copies, self.history.keys_to_repair = 5, 1
        self.assert_finds(disagreeing=2)

    def test_a_stale_read_is_counted_but_breaks_no_promise(self) -> None:
        self.history.commands.append(Command("w2", "get", "key", 20, 20, values=["new"]))
        self.assertEqual(judge(self.history).stale_reads, 1)
        self.assert_finds()

    def test_a_refusal_is_excused_only_while_w_nodes_are_out_of_reach(self) -> None:
        self.history.commands.append(Command("w1", "get", "key", 20, 22, status=3))
        for fault, misses in [
            (Conditions(21, "two nodes are left", NODES[:2], ["r1"]), 1),
            (Conditions(21, "one node is left", NODES[:1], ["r1"]), 0),
            (Conditions(23, "too late to matter", NODES[:1], ["r1"]), 1),
            (Conditions(19, "no router", NODES, []), 0),
            (Conditions(19, "no replies", NODES, ["r1"], [("r1", "w1")]), 0),
            (Conditions(19, "the other router", NODES, ["r1", "r2"], [("r1", "w1")]), 1),
            (Conditions(19, "router cut off", NODES, ["r1"], [("r1", "n1"), ("n2", "r1")]), 0),
        ]:
            self.history.conditions[1:] = [fault]
            service = judge(self.history).service
            self.assertEqual((service.served, len(service.misses)), (6, misses), fault.event)

    def assert_writes(self, owed: int, missed: int) -> None:
        writes = judge(self.history).writes
        self.assertEqual((writes.owed, len(writes.misses)), (owed, missed))

    def test_of_raw_requests_only_a_put_is_a_write(self) -> None:
        self.assert_writes(5, 0)
        for kind in ("get", "delete", "put"):
            self.history.commands.append(Command("w2", kind, "key", 20, 22, 3, values=[kind]))
        self.assert_writes(6, 1)
        self.history.conditions.append(Conditions(21, "one node is left", NODES[:1], ["r1"]))
        self.assert_writes(5, 0)

    def test_a_sync_is_a_write_from_an_edit_until_that_is_sent(self) -> None:
        commands, seen = self.history.commands, self.history.commands[9].view or {}
        failed, good = (Command("ann", "sync", "list", 30, 30, status) for status in (3, 0))
        commands.append(failed)
        self.assert_writes(5, 0)
        commands += [Command("ann", "check", "list", 30, 30, item="gone", view=seen), failed]
        self.assert_writes(5, 0)
        commands.append(Command("ann", "remove", "list", 30, 30, view=without(seen, "tea")))
        commands += [Command("bob", "sync", "list", 30, 30), failed, failed, good, failed]
        self.assert_writes(8, 2)

    def test_the_script_allows_one_write_in_ten_thousand_to_fail_and_no_more(self) -> None:
        def run_with(syncs: int, *flags: str) -> str:
            history, view = sound(), sound().commands[9].view or {}
            history.commands.append(Command("w2", "put", "key", 20, 20, 3, values=["unstored"]))
            for number in range(syncs):
                ticked = view | {"tea": (1, number % 2 == 0)}
                history.commands.append(Command("ann", "check", "list", 30, 30, view=ticked))
                history.commands.append(Command("ann", "sync", "list", 30, 30))
            with tempfile.NamedTemporaryFile() as file:
                history.save(Path(file.name))
                command = [sys.executable, str(SCRIPT), *flags, "--check", file.name]
                done = subprocess.run(command, capture_output=True, text=True, timeout=120)
            self.assertEqual(bool(done.returncode), bool(done.stderr))
            return done.stderr

        # The history has six writes of its own.
        self.assertEqual(run_with(9_994), "")
        self.assertIn("99.99% of the writes", run_with(9_993))
        self.assertIn("99.9% of the requests", run_with(10, "--stored=90"))
