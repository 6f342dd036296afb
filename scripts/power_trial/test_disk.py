"""The images that the model builds are those that a power cut can leave, and no others."""

import itertools
import tempfile
import unittest
from pathlib import Path
from random import Random

from .cuts import choose_survivors
from .disk import (
    PAGE,
    ROOT,
    Content,
    Disk,
    Event,
    Image,
    Inode,
    Naming,
    Resize,
    Survivors,
    Sync,
    Write,
    differences,
    load,
    save,
)

LOG, DRAFT, FOLDER = Inode(1), Inode(2), Inode(3, is_folder=True)


def pages(letters: str) -> bytes:
    """A page full of each letter. A dot is a page of zeros."""
    return b"".join(bytes([0 if letter == "." else ord(letter)]) * PAGE for letter in letters)


def letters(content: Content | None) -> str:
    data = content.read(0, content.length) if content else b""
    found = "".join(chr(byte) if byte else "." for byte in data[::PAGE])
    assert pages(found) == data, "a page is torn within itself"
    return found


def disk_with(log: str, *events: Event) -> Disk:
    """A durable file named `log`, and then the events."""
    disk = Disk({})
    made: list[Event] = [Naming(0, ((ROOT, "log", LOG),)), Write(0, LOG, 0, pages(log))]
    for event in [*made, Sync(0, LOG, began=0), Sync(0, ROOT, began=0), *events]:
        disk.apply(event)
    return disk


def every_image(disk: Disk) -> list[Image]:
    versions = disk.unsynced_pages()
    subsets = itertools.product([False, True], repeat=len(versions))
    files = dict(disk.files)
    lengths = itertools.product(*(file.lengths() for file in files.values()))
    return [
        disk.after_cut(
            Survivors(
                list(itertools.compress(versions, kept)),
                dict(zip(files, length, strict=True)),
                namings,
            )
        )
        for kept, length, namings in itertools.product(
            subsets, lengths, range(len(disk.unsynced_namings) + 1)
        )
    ]


def logs(disk: Disk) -> set[str]:
    return {letters(image["log"]) for image in every_image(disk)}


def listings(disk: Disk) -> set[str]:
    return {" ".join(image) for image in every_image(disk)}


class Pages(unittest.TestCase):
    def test_any_subset_of_the_unsynced_pages_survives(self) -> None:
        disk = disk_with("aaa", Write(1, LOG, PAGE, pages("bc")))
        self.assertEqual(logs(disk), {"aaa", "aba", "aac", "abc"})

    def test_a_page_is_any_of_its_versions(self) -> None:
        disk = disk_with("aa", Write(1, LOG, 0, pages("bb")), Write(2, LOG, 0, pages("c")))
        self.assertEqual(logs(disk), {"aa", "ab", "ba", "bb", "ca", "cb"})

    def test_a_version_of_a_page_holds_the_earlier_writes_to_it(self) -> None:
        disk = disk_with("a", Write(1, LOG, 0, b"x"), Write(2, LOG, 1, b"y"))
        contents = [image["log"] for image in every_image(disk)]
        self.assertEqual({log.read(0, 3) for log in contents if log}, {b"aaa", b"xaa", b"xya"})

    def test_an_fsync_covers_only_writes_that_ended_before_it_began(self) -> None:
        before, during = Write(1, LOG, 0, pages("b")), Write(3, LOG, PAGE, pages("c"))
        self.assertEqual(logs(disk_with("aa", before, during, Sync(4, LOG, began=2))), {"ba", "bc"})

    def test_an_fsync_covers_no_other_file(self) -> None:
        others = Sync(2, DRAFT, began=2), Sync(3, ROOT, began=3)
        self.assertEqual(logs(disk_with("a", Write(1, LOG, 0, pages("b")), *others)), {"a", "b"})

    def test_writing_what_is_there_tears_nothing_but_writing_it_back_does(self) -> None:
        self.assertEqual(disk_with("a", Write(1, LOG, 0, pages("a"))).unsynced_pages(), [])
        disk = disk_with("a", Write(1, LOG, 0, pages("b")), Write(2, LOG, 0, pages("a")))
        self.assertEqual(len(disk.unsynced_pages()), 2)


class Lengths(unittest.TestCase):
    def test_an_append_leaves_any_length_and_zeros_where_a_page_is_lost(self) -> None:
        disk = disk_with("a", Write(1, LOG, PAGE, pages("bc")))
        self.assertEqual(logs(disk), {"a", "a.", "ab", "a..", "ab.", "a.c", "abc"})

    def test_a_hole_reads_as_zeros(self) -> None:
        events = Resize(1, LOG, 4 * PAGE), Write(2, LOG, 2 * PAGE, pages("b"))
        self.assertEqual(logs(disk_with("a", *events, Sync(3, LOG, began=3))), {"a.b."})

    def test_a_truncation_takes_the_old_pages_or_is_lost_with_the_new(self) -> None:
        disk = disk_with("aa", Resize(1, LOG, PAGE), Write(2, LOG, PAGE, pages("b")))
        self.assertEqual(logs(disk), {"aa", "a", "a.", "ab"})


class Names(unittest.TestCase):
    def test_a_new_name_needs_the_fsync_of_its_folder(self) -> None:
        disk = disk_with("a", Naming(1, ((ROOT, "new", DRAFT),)), Sync(2, DRAFT, began=2))
        self.assertEqual(listings(disk), {"log", "log new"})
        disk.apply(Sync(3, ROOT, began=3))
        self.assertEqual(listings(disk), {"log new"})

    def test_an_fsync_of_a_folder_leaves_out_what_came_after_it_began(self) -> None:
        disk = disk_with("a", Naming(2, ((ROOT, "log", None),)), Sync(3, ROOT, began=1))
        self.assertEqual(listings(disk), {"log", ""})

    def test_a_rename_is_atomic_but_does_not_wait_for_the_data(self) -> None:
        disk = disk_with(
            "a",
            Naming(1, ((ROOT, "draft", DRAFT),)),
            Write(2, DRAFT, 0, pages("b")),
            Naming(3, ((ROOT, "draft", None), (ROOT, "log", DRAFT))),
        )
        self.assertEqual(logs(disk), {"a", "", ".", "b"})

    def test_names_change_in_order(self) -> None:
        disk = disk_with(
            "a",
            Naming(1, ((ROOT, "in", FOLDER),)),
            Naming(2, ((FOLDER, "new", DRAFT),)),
            Naming(3, ((ROOT, "log", None),)),
        )
        self.assertEqual(listings(disk), {"log", "in log", "in in/new log", "in in/new"})
        disk.apply(Sync(4, FOLDER, began=4))
        self.assertEqual(listings(disk), {"in in/new log", "in in/new"})


class Images(unittest.TestCase):
    def test_the_chosen_cuts_reach_every_image(self) -> None:
        disk, random = disk_with("aa", Write(1, LOG, PAGE, pages("bcd"))), Random(1)
        images = (disk.after_cut(choose_survivors(disk, random)[0]) for _ in range(3000))
        self.assertEqual({letters(image["log"]) for image in images}, logs(disk))

    def test_an_image_does_not_change_with_later_events(self) -> None:
        disk = disk_with("a")
        image = disk.after_cut(Survivors())
        disk.apply(Write(1, LOG, 0, pages("b")))
        disk.apply(Sync(2, LOG, began=2))
        self.assertEqual(letters(image["log"]), "a")

    def test_an_image_is_saved_and_loaded_with_its_holes_and_folders(self) -> None:
        image: Image = {"in": None, "in/log": Content(bytearray(b"x"), 3), "none": Content()}
        with tempfile.TemporaryDirectory() as scratch:
            save(image, Path(scratch, "image"))
            self.assertEqual(Path(scratch, "image/in/log").read_bytes(), b"x\0\0")
            loaded = load(Path(scratch, "image"))
        self.assertEqual(differences(image, Disk(loaded).after_cut(Survivors())), [])
        other: Image = {"in": None, "in/log": Content(bytearray(b"x"), 4)}
        self.assertEqual(differences(loaded, other), ["in/log", "none"])
