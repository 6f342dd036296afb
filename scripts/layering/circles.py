"""Finds files of one crate that import each other in a circle.

A file imports the one that defines an item which it names, whichever modules pass that item on.
A module and its own submodules are files like any others. Tests are left out.
"""

import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from . import rust


class Crate:
    """The modules below one `src` folder."""

    def __init__(self, folder: Path) -> None:
        self.files = {module_of(file, folder): file for file in source_files(folder)}
        self.code = {module: rust.code(file.read_text()) for module, file in self.files.items()}
        self.names = {
            module: {name: path for _, name, path in rust.uses(code)}
            for module, code in self.code.items()
        }

    def imports(self, module: rust.Path) -> set[rust.Path]:
        """The modules that define what `module` names. Only passing an item on is no import."""
        code = self.code[module]
        words = set(re.findall(r"\w+", rust.USE.sub("", code)))
        used = [path for public, name, path in rust.uses(code) if not public or name in words]
        homes = (self.home(module, path) for path in [*used, *rust.paths(code)])
        return {home for home in homes if home is not None and home != module}

    def home(self, module: rust.Path, path: rust.Path) -> rust.Path | None:
        """The module that defines `path`, as written in `module`. None for another crate's."""
        at, is_ours = module, False
        for index, part in enumerate(path):
            if part in ("crate", "self", "super"):
                at = {"crate": (), "self": at, "super": at[:-1]}[part]
            elif (*at, part) in self.files:
                at = (*at, part)
            elif (further := self.names.get(at, {}).get(part)) and further[0] != part:
                return self.home(at, further + path[index + 1 :])
            else:
                break
            is_ours = True
        return at if is_ours else None


def source_files(folder: Path) -> list[Path]:
    files = sorted(folder.rglob("*.rs"))
    return [file for file in files if "tests" not in file.relative_to(folder).with_suffix("").parts]


def module_of(file: Path, folder: Path) -> rust.Path:
    parts = file.relative_to(folder).with_suffix("").parts
    is_root = parts == ("lib",) or (parts == ("main",) and not (folder / "lib.rs").exists())
    return parts[:-1] if is_root or parts[-1] == "mod" else parts


def faults(folder: Path, root: Path) -> list[str]:
    """One line for each circle, as many as it takes to break them all."""
    crate = Crate(folder)
    found: list[str] = []
    graph = {module: sorted(crate.imports(module)) for module in crate.files}
    while True:
        try:
            TopologicalSorter(graph).prepare()
            return found
        except CycleError as error:
            circle = error.args[1][::-1]
            graph[circle[-2]].remove(circle[-1])
            files = (str(crate.files[module].relative_to(root)) for module in circle)
            found.append(f"a circle of imports: {' -> '.join(files)}")
