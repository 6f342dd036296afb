"""What a cluster must still do while its nodes are of two versions."""

import shutil
from itertools import product

from servers import Server, check

from .keys import Keys
from .stage import NO_REPAIR, Stage, Trial, Version, case


def members(trial: Trial) -> str:
    for most, odd in trial.both_ways():
        with case(f"one {odd} node among {most} ones"), Stage(trial) as stage:
            stage.form(most, "abc", NO_REPAIR)
            keys = Keys(stage)
            keys.put_many(most, "first")
            with case("joining"):
                node = stage.add_node(odd, "d", NO_REPAIR)
                keys.check_copies(odd)
            with case("hints"):
                miss_writes(keys, node, most)
            with case("refilling"):
                node.kill()
                shutil.rmtree(stage.folder / node.name)
                node.start()
                keys.check_copies(odd)
            with case("another node leaves"):
                leave(keys, stage.nodes[2], odd)
            with case("repair"):
                fall_behind(keys, node, most)
            with case("leaving"):
                stage.add_node(most, "e", NO_REPAIR)
                stage.settle()
                leave(keys, node, most)
    return "a join, hints, a refill, a repair and leaves cross the versions, both ways"


def miss_writes(keys: Keys, node: Server, version: Version) -> None:
    node.stop()
    keys.stage.wait_until_down(node)
    keys.put_many(version, "hinted")
    hints = sum(n["hints"] or 0 for n in keys.stage.admin(version, "status")["nodes"])
    check(hints, f"no node holds a hint for {node.name}")
    node.start()
    keys.check_copies(version)


def fall_behind(keys: Keys, node: Server, version: Version) -> None:
    """Puts the node back on an earlier copy of its folder, which only a repair mends."""
    stage = keys.stage
    folder, copy = stage.folder / node.name, stage.folder / "copy"
    node.stop()
    shutil.copytree(folder, copy)
    node.start()
    stage.settle()
    keys.put_many(version, "repaired", 5)
    keys.check_copies(version)
    node.stop()
    shutil.rmtree(folder)
    copy.rename(folder)
    node.start()
    stage.settle()
    check(stage.admin(version, "repair")["keys_repaired"], "the repair found nothing to mend")
    keys.check_copies(version)


def leave(keys: Keys, node: Server, version: Version) -> None:
    keys.stage.admin(version, "leave", node.name)
    node.wait()
    keys.stage.nodes.remove(node)
    keys.check_copies(version)


def first_starts(trial: Trial) -> str:
    """Three empty nodes share a list of seeds. Those of a wave start together."""
    old, new = trial.old, trial.new
    together = [[list(mix)] for mix in product((old, new), repeat=3) if len(set(mix)) > 1]
    # The first wave has formed a cluster before the second starts.
    in_waves = [[[old], [new, new]], [[new, new], [old]]]
    for waves in together + in_waves:
        description = ", then ".join(" ".join(map(str, wave)) for wave in waves)
        with case(description), Stage(trial) as stage:
            addresses = sorted(stage.reserve() for _ in "abc")
            seeds, places = f"--seed={','.join(addresses)}", zip("abc", addresses, strict=True)
            for wave in waves:
                for version in wave:
                    stage.node(*next(places), seeds, binary=version.binary)
                stage.settle()
            stage.add_router(old)
            keys = Keys(stage)
            keys.put(new, "key")
            keys.check_copies(old)
    return f"{len(together + in_waves)} mixes of versions and orders each end in one cluster"
