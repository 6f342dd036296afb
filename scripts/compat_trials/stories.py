"""Shoppers go on with their lists while the cluster is upgraded halfway through."""

import subprocess
import sys
from collections import Counter
from pathlib import Path
from random import Random

from readme import block
from servers import DEADLINE, check

from .shopper import Shopper
from .stage import Stage, Trial, Version
from .upgrade import roll, set_up

BASKETS_FROM_A_FILE = 1000
# Fewer, as a debug build takes a tenth of a second for each.
SEEDED_BASKETS = 200
BASKETS_A_SYNC = 25


def readme_story(trial: Trial) -> str:
    # Each half has a shell of its own, so the line that picks a path and a folder is left out.
    lines = [line for line in block("sh").splitlines() if line.startswith("cesto ")]
    half = len(lines) // 2
    with Stage(trial) as stage:
        set_up(stage, trial.old)
        play(stage, trial.old, lines[:half])
        roll(stage, trial)
        printed = play(stage, trial.new, lines[half:])
    check(block("text").rstrip() in printed, f"it does not end as the README says:\n{printed}")
    return f"it ends as the README says, with all upgraded after command {half} of {len(lines)}"


def play(stage: Stage, version: Version, lines: list[str]) -> str:
    env = stage.env | {"CESTO": str(version.binary), "CESTO_SERVER": stage.router_addresses()}
    script = "\n".join(['cesto() { "$CESTO" "$@"; }', *lines])
    done = subprocess.run(
        ["sh", "-ec", script],
        cwd=stage.folder,
        env=env,
        capture_output=True,
        text=True,
        timeout=DEADLINE,
    )
    check(done.returncode == 0, f"the {version} half failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def read_baskets(path: Path) -> list[list[str]]:
    try:
        lines = path.read_text().splitlines()
    except (OSError, UnicodeError) as error:
        sys.exit(f"error: cannot read the baskets in {path}: {error}")
    named = ([" ".join(name.split()) for name in line.split(",") if name.strip()] for line in lines)
    baskets = [basket for basket in named if basket][:BASKETS_FROM_A_FILE]
    if len(baskets) < 2:
        sys.exit(f"error: {path} needs two baskets or more: one a line, with commas between names")
    return baskets


def seeded_baskets() -> list[list[str]]:
    """As in a shop, a few names are in many baskets and most are rare."""
    kinds = ["fresh", "frozen", "dried", "organic", "smoked", "sweet", "plain", "spiced"]
    foods = ["milk", "rice", "beans", "fish", "plums", "bread", "peas", "tofu", "corn", "ham"]
    names = [f"{kind} {food}" for kind in kinds for food in foods]
    weights = [1 / rank for rank in range(1, len(names) + 1)]
    rng = Random(1)
    return [rng.choices(names, weights, k=rng.randint(1, 8)) for _ in range(SEEDED_BASKETS)]


def baskets(trial: Trial) -> str:
    """One device stays old, one is new from the start, and one is upgraded with the cluster."""
    with Stage(trial) as stage:
        set_up(stage, trial.old)
        versions = {"upgraded": trial.old, "behind": trial.old, "ahead": trial.new}
        shoppers = [Shopper(stage, name, version) for name, version in versions.items()]
        shoppers[0].ask("new", "groceries")
        for shopper in shoppers[1:]:
            shopper.join(shoppers[0])

        def sync_all() -> None:
            for shopper in shoppers:
                shopper.sync()

        for number, basket in enumerate(trial.baskets, 1):
            # In "1 roll products", the first word of the name would be read as a unit.
            entries = "".join(f"{name} x1\n" for name in basket)
            shoppers[number % len(shoppers)].ask("add", "-", stdin=entries)
            if number == len(trial.baskets) // 2:
                shoppers[0].version = trial.new
                roll(stage, trial, sync_all)
            if number % BASKETS_A_SYNC == 0:
                sync_all()
        sync_all()
        sync_all()
        counts = Counter(name for basket in trial.baskets for name in basket)
        for shopper in shoppers:
            shopper.check_counts(counts)
    return (
        f"three devices have exactly the {counts.total():,} entries of {len(trial.baskets):,} "
        f"baskets, under {len(counts)} names"
    )
