"""Upgrades a cluster as docs/operations.md says."""

from collections.abc import Callable

from servers import Server, check

from .keys import Keys
from .load import Load
from .shopper import Shopper
from .stage import Stage, Trial, Version, case, restart


def set_up(stage: Stage, version: Version) -> None:
    """The manual's three machines, each with a node and a router, and one list of seeds."""
    addresses = [stage.reserve() for _ in "abc"]
    for name, address in zip("abc", addresses, strict=True):
        stage.node(name, address, f"--seed={','.join(addresses)}", binary=version.binary)
    stage.settle()
    for _ in addresses:
        stage.add_router(version)


def roll(stage: Stage, trial: Trial, meanwhile: Callable[[], None] = lambda: None) -> None:
    """Takes a backup, and then restarts one machine at a time with today's build."""
    stage.admin(trial.old, "backup", str(stage.folder / "backup"))
    for node, router in zip(stage.nodes, stage.routers, strict=True):
        with case(f"upgrading machine {node.name}"):
            node.stop()
            router.stop()
            meanwhile()
            restart(node, trial.new)
            restart(router, trial.new)
            stage.settle()
            meanwhile()


def under_load(trial: Trial) -> str:
    with Stage(trial) as stage:
        set_up(stage, trial.old)
        with Load(stage, trial) as load:
            load.progress()
            roll(stage, trial, load.progress)
        return load.check(trial.new)


def local_cluster(trial: Trial) -> str:
    with Stage(trial) as stage:
        data = f"--data={stage.folder / 'up'}"
        # `up` then makes a secret, and the commands must find it in its folder.
        del stage.env["CESTO_CLUSTER_SECRET"]
        stage.env["CESTO_UP_DATA"] = str(stage.folder / "up")
        up = Server(stage, "up", ["up", data], stage.reserve(), binary=trial.old.binary)
        stage.routers.append(up)
        keys, owner = Keys(stage), Shopper(stage, "owner", trial.old)
        keys.put_many(trial.old, "before")
        owner.ask("add", "2 milk")
        link = owner.ask("share")["link"]
        before = stage.ask(trial.old, "admin", "status")["nodes"]
        up.stop()

        restart(up, trial.new)
        for version in (trial.old, trial.new):
            keys.put_many(version, f"after-{version}", 3)
            keys.check_values(version)
            after = stage.ask(version, "admin", "status")["nodes"]
            names = [[node["name"] for node in nodes] for nodes in (before, after)]
            check(names[0] == names[1], f"the nodes were {names[0]}, and now are {names[1]}")
        guest = Shopper(stage, "guest", trial.new)
        guest.ask("join", link)
        guest.check_counts({"milk": 2})
        up.stop()
    return "today's `up` has the nodes, the secret, the keys and the list of the release's"
