"""Takes each command on one tour in every mix of versions, and compares what it answers.

The first tour has the release on every side, and sets the answers for the others.
"""

import json
from itertools import product
from typing import Any

from servers import check

from .answers import check_kept
from .flags import subcommands
from .keys import Keys
from .shopper import Shopper
from .stage import NO_REPAIR, Stage, Trial, Version, case

Answers = dict[str, Any]

# Fields that are random, or that hold an address or a size.
VARYING = {"address", "bytes", "bytes_exchanged", "context", "digest", "id", "link", "servers"}
# Commands that print no JSON, or that another part runs.
ELSEWHERE = {"up", "node", "router", "admin", "kv", "web", "completions"}


def check_tours(stage: Stage, trial: Trial, tours: dict[str, Answers], *command: str) -> None:
    released, *_ = tours.values()
    toured = {line.split()[0] for line in released}
    missed = set(subcommands(stage, trial.old, *command)) - toured - ELSEWHERE
    check(not missed, f"the tour leaves out {', '.join(sorted(missed))}; add to it")
    for mix, answers in tours.items():
        check_kept(released, answers, f"with {mix}, an answer", VARYING)


def clients(trial: Trial) -> str:
    versions = (trial.old, trial.new)
    raw: dict[str, Answers] = {}
    lists: dict[str, Answers] = {}
    for nodes in versions:
        with Stage(trial) as stage:
            stage.form(nodes, "abc")
            routers = {version: stage.add_router(version) for version in versions}
            for router, client in product(versions, repeat=2):
                mix = f"{client} commands, {router} router and {nodes} nodes"
                flag = f"--server={routers[router].address}"
                with case(mix):
                    raw[mix] = kv_tour(stage, client, f"{client}-{router}", flag)
                    lists[mix] = shopper_tour(Shopper(stage, f"{client}-{router}", client, flag))
            for client in versions:
                with case(mix := f"{client} commands straight to {nodes} nodes"):
                    raw[mix] = kv_tour(
                        stage, client, client.name, f"--node={stage.nodes[0].address}"
                    )
            check_tours(stage, trial, raw, "kv")
            check_tours(stage, trial, lists)
    return f"`kv` in {len(raw)} mixes and devices in {len(lists)} answer as the release does"


def kv_tour(stage: Stage, version: Version, key: str, flag: str) -> Answers:
    def kv(command: str, *args: str) -> Any:
        answer = stage.ask(version, "kv", command, key, *args, flag)
        answer.get("values", []).sort()
        return answer

    answers = {"get nothing": kv("get"), "put": kv("put", "a"), "put more": kv("put", "b", "-w3")}
    answers["get siblings"] = kv("get", "-r3")
    answers["put over"] = kv("put", "c", f"--context={answers['get siblings']['context']}")
    answers |= {"get one": kv("get"), "delete": kv("delete"), "get deleted": kv("get")}
    stage.run("kv", "put", key, "-", flag, stdin=b"\xff\x00", binary=version.binary)
    answers["get bytes"] = kv("get")
    too_large = bytes((1 << 20) + 1)
    done = stage.run("kv", "put", key, "-", flag, stdin=too_large, binary=version.binary)
    return answers | {"put too much": done.returncode}


SHOPPING = """
new party; add 3 milk, 500 g rice, eggs x6, flour; add --literal 7 seas; check 1 milk, eggs;
uncheck eggs; set 2 flour; rename flour oats; aisle oats bakery; aisles bakery, dairy;
note rice basmati; remove oats; undo; check eggs; clear; show; sync; servers; share --read-only;
new spare; lists; use party; drop spare --yes; share --rotate
"""


def shopper_tour(shopper: Shopper) -> Answers:
    answers = {line.strip(): shopper.ask(*line.split()) for line in SHOPPING.split(";")}
    for form in ("text", "markdown", "csv"):
        answers[f"export {form}"] = shopper.text("export", f"--format={form}")
    answers["export json"] = json.loads(shopper.text("export", "--format=json"))
    other = Shopper(shopper.stage, f"{shopper.name}-other", shopper.version, shopper.flags[1])
    answers["join"] = other.ask("join", answers["share --rotate"]["link"])
    answers["import"] = other.ask("import", "-", stdin="2 limes\ntea\n")
    other.sync()
    answers["sync with news"] = shopper.ask("sync")
    answers["watch"] = shopper.first_watched()
    answers["drop everywhere"] = shopper.ask("drop", "--everywhere", "--yes")
    return answers


def admin(trial: Trial) -> str:
    tours: dict[str, Answers] = {}
    for nodes, client in product((trial.old, trial.new), repeat=2):
        with case(mix := f"{client} `admin` and {nodes} nodes"), Stage(trial) as stage:
            stage.form(nodes, "abcde", NO_REPAIR)
            tours[mix] = admin_tour(stage, client)
            check_tours(stage, trial, tours, "admin")
    return f"every subcommand answers in {len(tours)} mixes as the release does"


def admin_tour(stage: Stage, version: Version) -> Answers:
    keys, backup = Keys(stage), str(stage.folder / "backup")
    keys.put_many(version, "key", 5)
    keys.check_copies(version)
    lines = ["status", "locate key-0", "inspect key-0", "repair --dry-run", "repair", "scrub"]
    answers = {line: stage.admin(version, *line.split()) for line in lines}
    answers |= {command: stage.admin(version, command, backup) for command in ("backup", "restore")}

    leaver = stage.nodes.pop()
    answers["leave"] = stage.admin(version, "leave", leaver.name)
    leaver.wait()
    stage.settle()
    dead = stage.nodes.pop()
    dead.kill()
    stage.wait_until_down(dead)
    answers["status with a node down"] = stage.admin(version, "status")
    answers["remove"] = stage.admin(version, "remove", dead.name)
    keys.check_copies(version)
    return answers
