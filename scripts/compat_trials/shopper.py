"""A device, whose program can change while its home stays."""

import json
import subprocess
from collections.abc import Mapping
from typing import Any

from servers import check, first_line

from .stage import Stage, Version


class Shopper:
    def __init__(self, stage: Stage, name: str, version: Version, server_flag: str = "") -> None:
        self.stage, self.name, self.version = stage, name, version
        self.flags = [f"--home={stage.folder / name}", server_flag or stage.server_flag()]

    def ask(self, *args: str, stdin: str = "") -> Any:
        """Runs a command, which syncs only if it is about the network."""
        return self.stage.ask(self.version, *args, *self.flags, "--no-sync", stdin=stdin)

    def text(self, *args: str) -> str:
        return self.stage.output(self.version, *args, *self.flags, "--no-sync")

    def refusal(self, *args: str) -> str:
        """What a command says that must be refused."""
        done = self.stage.run(*args, *self.flags, "--no-sync", binary=self.version.binary)
        check(done.returncode == 1, f"{self} ended `{' '.join(args)}` with {done.returncode}")
        return (done.stdout + done.stderr).decode()

    def first_watched(self) -> Any:
        """The first list that `watch` prints."""
        command = [str(self.version.binary), "watch", "--json", *self.flags]
        with subprocess.Popen(command, env=self.stage.env, stdout=subprocess.PIPE) as watch:
            line = first_line(watch)
            watch.kill()
        check(line, f"`watch` on {self} showed nothing")
        return json.loads(line)

    def sync(self) -> None:
        for synced in self.ask("sync")["lists"]:
            check(not synced["error"] and not synced["pending"], f"{self} did not sync: {synced}")

    def join(self, owner: "Shopper", *share_flags: str) -> None:
        self.ask("join", owner.ask("share", *share_flags)["link"])

    def check_counts(self, wanted: Mapping[str, float]) -> None:
        """The list has exactly these items, and so many of each."""
        items = self.ask("show")["items"]
        held = {item["name"]: sum(a["value"] for a in item["amounts"]) for item in items}
        wrong = sorted(name for name in {*held, *wanted} if held.get(name) != wanted.get(name))
        shown = [
            f"{held.get(name, 0)} {name} in place of {wanted.get(name, 0)}" for name in wrong[:10]
        ]
        check(not wrong, f"{self} has {', '.join(shown)}")

    def __str__(self) -> str:
        return f"the {self.version} device {self.name}"
