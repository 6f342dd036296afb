"""The search for circles finds those that there are, and no others."""

import tempfile
import unittest
from pathlib import Path

from layering import circles


class Circles(unittest.TestCase):
    def circles(self, **files: str) -> list[set[str]]:
        with tempfile.TemporaryDirectory() as folder:
            root = Path(folder)
            for name, source in files.items():
                file = root / f"{name.replace('__', '/')}.rs"
                file.parent.mkdir(exist_ok=True)
                file.write_text(source)
            found = circles.faults(root, root)
        return [set(line.split(": ")[1].split(" -> ")) for line in found]

    def test_a_circle_is_found_through_groups_paths_and_modules_that_pass_items_on(self) -> None:
        found = self.circles(
            lib="mod a; mod b; mod c; pub use c::C;",
            a="use crate::{b::{self, B}};",
            b="fn f(_: crate::C) {}",
            c="use super::a as first;",
        )
        self.assertEqual(found, [{"a.rs", "b.rs", "c.rs"}])

    def test_a_module_and_its_submodule_can_be_a_circle(self) -> None:
        found = self.circles(lib="", a__mod="struct A(b::B);", a__b="use super::A;")
        self.assertEqual(found, [{"a/mod.rs", "a/b.rs"}])

    def test_passing_an_item_on_comments_strings_and_tests_import_nothing(self) -> None:
        found = self.circles(
            lib="pub use a::A; pub struct Root;",
            a="use crate::Root; use crate::b::B;",
            b='// crate::a::A\nconst B: &str = "crate::a::A";\n'
            "#[cfg(test)]\nmod tests { use crate::a::A; }",
        )
        self.assertEqual(found, [])
