"""As much of Rust's syntax as it takes to see which paths a file names."""

import re
from collections.abc import Iterator

Path = tuple[str, ...]

# Comments, strings and characters, in which a path is only text.
TEXT = re.compile(
    r"""//[^\n]*|/\*.*?\*/|\bb?r(#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.[^']*|[^'\\])'""", re.DOTALL
)
USE = re.compile(r"\b(pub(?:\([\w ]+\))? )?use ([^;<]+);")
PATH = re.compile(r"(?<![\w:])\w+(?:::\w+)+")
TESTS = re.compile(r"#\[cfg\(test\)\]\s*(?:pub(?:\(\w+\))? )?mod \w+ \{.*", re.DOTALL)


def code(source: str) -> str:
    """The source without its text, and without the test module at its end."""
    return TESTS.sub("", TEXT.sub('""', source))


def uses(source: str) -> Iterator[tuple[bool, str, Path]]:
    """Each import of some `code`: whether it is passed on, its name here, and its path."""
    for is_public, tree in USE.findall(source):
        for leaf in flatten(" ".join(tree.split())):
            text, _, alias = leaf.partition(" as ")
            path = tuple(text.removesuffix("::self").split("::"))
            yield bool(is_public), alias or path[-1], path


def paths(source: str) -> Iterator[Path]:
    """The paths of several parts that some `code` names outside its imports."""
    return (tuple(path.split("::")) for path in PATH.findall(USE.sub("", source)))


def flatten(tree: str) -> list[str]:
    """`a::{b, c::{d}}` gives `a::b` and `a::c::d`."""
    prefixes, leaves, word = [""], [], ""
    for character in tree + ",":
        if character == "{":
            prefixes.append(prefixes[-1] + word.strip())
        elif character not in ",}":
            word += character
            continue
        elif word.strip():
            leaves.append(prefixes[-1] + word.strip())
        if character == "}":
            prefixes.pop()
        word = ""
    return leaves
