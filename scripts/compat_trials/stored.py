"""Today's build opens, whole, what the release's binary has stored."""

from typing import Any

from servers import ROOT, Server, check, eventually

from .answers import check_kept
from .builds import git, need_history
from .keys import Keys
from .shopper import Shopper
from .stage import NO_REPAIR, Stage, Trial, Version, case, restart
from .web import Page


def fill(stage: Stage, version: Version) -> tuple[Keys, str]:
    """Stores every kind of record, and gives the keys and the link to a list."""
    keys = Keys(stage)
    for size in (0, 1000, 20_000, 300_000, 1 << 20):
        keys.put(version, f"size-{size}", size)
    keys.put_many(version, "key")
    keys.put(version, "key-0")
    keys.delete(version, "key-1")
    owner = Shopper(stage, "owner", version)
    owner.ask("add", "2 milk")
    return keys, owner.ask("share")["link"]


def check_list(stage: Stage, version: Version, link: str) -> None:
    guest = Shopper(stage, f"{version}-guest", version)
    guest.ask("join", link)
    guest.check_counts({"milk": 2})


def own_status(stage: Stage, node: Server) -> Any:
    status = stage.json("admin", "status", "--node", node.address)
    check(status, f"{node.name} gives no status")
    own = next(member for member in status["nodes"] if member["name"] == node.name)
    return {field: own[field] for field in ("state", "health", "damaged", "keys", "hints")}


def folders(trial: Trial) -> str:
    with Stage(trial) as stage:
        stage.form(trial.old, "abcd", NO_REPAIR)
        keys, link = fill(stage, trial.old)
        keys.check_copies(trial.old)
        *running, absent = stage.nodes
        owned = {absent: [k for k in keys.values if absent.name in keys.primaries(trial.old, k)]}
        before = {absent: own_status(stage, absent)}
        absent.stop()
        stage.wait_until_down(absent)
        keys.put_many(trial.old, "hinted")

        def has_three_copies(key: str) -> bool:
            copies = stage.ask(trial.old, "admin", "inspect", key, f"--node={running[0].address}")
            return sum(bool(copy["digest"]) for copy in copies["copies"]) == 3

        hinted = [key for key in keys.values if key.startswith("hinted")]
        eventually("each write has three copies", lambda: all(map(has_three_copies, hinted)))
        primaries = {key: keys.primaries(trial.old, key) for key in keys.values}
        for node in running:
            owned[node] = [key for key in keys.values if node.name in primaries[key]]
            before[node] = own_status(stage, node)
        hints = sum(status["hints"] for status in before.values())
        check(hints, "the release made no hint")
        for server in [*running, *stage.routers]:
            server.kill()
        logged = sum(is_only_in_log(stage, node, keys) for node in running)
        check(logged, "no killed node has a write that is only in its log")

        # Each node is alone at first, so that no other can make up for what it has lost.
        for node in stage.nodes:
            with case(f"the folder of {node.name}"):
                restart(node, trial.new)
                check_kept(before[node], own_status(stage, node), "its status")
                for key in owned[node]:
                    keys.get(trial.new, key, "-r1", f"--node={node.address}")
                node.stop()
        for server in [*stage.nodes, *stage.routers]:
            restart(server, trial.new)
        keys.check_copies(trial.new)
        check_list(stage, trial.new, link)
    return f"one stopped node and three killed, {logged} with writes in the log; {hints} hints"


def is_only_in_log(stage: Stage, node: Server, keys: Keys) -> bool:
    """Whether one of the latest values is in the node's write-ahead log, and in no other file."""
    files = [path for path in (stage.folder / node.name).rglob("*") if path.is_file()]
    contents = {path: path.read_bytes() for path in files}
    latest = (value.encode() for values in list(keys.values.values())[-5:] for value in values)
    return any([p.name for p in files if value in contents[p]] == ["wal"] for value in latest)


def backups(trial: Trial) -> str:
    with Stage(trial) as source, Stage(trial) as target:
        source.form(trial.old, "abc")
        keys, link = fill(source, trial.old)
        backup = str(source.folder / "backup")
        saved = source.admin(trial.old, "backup", backup)["records"]
        for server in [*source.nodes, *source.routers]:
            server.stop()
        target.form(trial.new, "wxyz", NO_REPAIR)
        restored = target.admin(trial.new, "restore", backup)["records"]
        check(restored == saved, f"{restored} of {saved} records were restored")
        keys.stage = target
        keys.check_copies(trial.new)
        check_list(target, trial.new, link)
    return f"the release's backup of {saved} records is restored into a new cluster"


def homes(trial: Trial) -> str:
    with Stage(trial) as stage:
        stage.form(trial.old, "a")
        shopper, friend = (Shopper(stage, name, trial.old) for name in ("shopper", "friend"))
        friend.ask("new", "theirs")
        friend.ask("add", "tea")
        shopper.join(friend, "--read-only")
        shopper.ask("new", "long")
        shopper.ask("import", "-", stdin="".join(f"2 item {spelt(n)}\n" for n in range(2000)))
        shopper.ask("new", "groceries")
        shopper.ask("add", "3 milk, 6 eggs, 1 rice")
        friend.join(shopper)
        for line in ("check eggs", "note rice basmati", "aisle rice bakery", "add 2 milk"):
            shopper.ask(*line.split())

        def views() -> dict[str, Any]:
            lists = {name: f"--list={name}" for name in ("theirs", "long", "groceries")}
            return {"lists": shopper.ask("lists")} | {
                f"{command} {name}": shopper.ask(command, flag)
                for name, flag in lists.items()
                for command in ("show", "aisles", "servers")
            }

        before = views()
        shopper.version = trial.new
        check_kept(before, views(), "the home")
        shopper.ask("undo")
        shopper.ask("add", "1 milk")
        for device in (shopper, friend):
            device.sync()
            device.check_counts({"milk": 4, "eggs": 6, "rice": 1})
        check_kept(friend.ask("show"), shopper.ask("show"), "the list with the pending edits")
        with case("a home whose page was killed"):
            killed_page(Shopper(stage, "phone", trial.old), trial.new)
    return (
        "lists, pending edits, the undo history and the page's token are as the release left them"
    )


def killed_page(shopper: Shopper, new: Version) -> None:
    page = Page(shopper)
    list_id = page.ask("api/new", {"name": "groceries"})["list"]
    edit = {"id": "once", "list": list_id, "edit": {"kind": "add", "text": "2 milk"}}
    page.ask("api/edit", edit)
    page.server.kill()
    restart(page.server, new)
    check(page.ask("api/state")["lists"][0]["items"], "the edit is gone")
    # A browser that missed the answer sends the edit again, to the URL that it has.
    page.ask("api/edit", edit)
    page.server.kill()
    shopper.version = new
    shopper.check_counts({"milk": 2})


def spelt(number: int) -> str:
    """A number in letters, which an entry does not take for an amount."""
    return "".join("bcdfghjklm"[int(digit)] for digit in str(number))


def golden_files(trial: Trial) -> str:
    need_history(trial.release)
    tree = git("ls-tree", "-rz", "--name-only", trial.release.commit).decode().split("\0")
    golden = [path for path in tree if "/golden/" in path]
    check(golden, "the release has no golden file")
    for path in golden:
        check((ROOT / path).is_file(), f"{path} is gone; put it back")
        same = (ROOT / path).read_bytes() == git("show", f"{trial.release.commit}:{path}")
        check(same, f"{path} has changed; put it back, and give the new format a file of its own")
    return f"{len(golden)} files are unchanged"
