"""After a cut, a key holds its last acknowledged write or one that was attempted since."""

import itertools
import unittest
from contextlib import suppress

from .ledger import NOTHING, Ledger


class Allowed(unittest.TestCase):
    def setUp(self) -> None:
        # Each start and each acknowledgement is ten moments after the one before.
        self.ledger = Ledger(itertools.count(10, 10).__next__, {"old": ["x", "y"]})

    def write(self, key: str, state: str, is_answered: bool = True) -> None:
        with suppress(TimeoutError), self.ledger.attempt(key, state):
            if not is_answered:
                raise TimeoutError

    def test_a_write_may_show_from_its_start_and_must_from_its_acknowledgement(self) -> None:
        self.write("k", "a")
        self.write("k", "b")
        allowed = [self.ledger.allowed(cut)["k"] for cut in (5, 15, 25, 35, 45)]
        self.assertEqual(allowed, [[NOTHING], [NOTHING, "a"], ["a"], ["a", "b"], ["b"]])

    def test_a_write_with_no_answer_may_show_until_a_later_one_is_acknowledged(self) -> None:
        self.write("k", "a", is_answered=False)
        self.write("k", "b")
        self.assertEqual(self.ledger.allowed(25)["k"], [NOTHING, "a", "b"])
        self.assertEqual(self.ledger.allowed(35)["k"], ["b"])

    def test_a_second_cut_allows_what_the_first_did(self) -> None:
        self.write("old", "z")
        self.assertEqual(self.ledger.allowed(15), {"old": ["x", "y", "z"]})
