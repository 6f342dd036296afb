"""What the cluster and the devices hold once the faults have stopped."""

from contextlib import suppress

from servers import Failed, eventually

from .clients import Shopper, view_of
from .history import Command, Conditions, Copy, History, KeyAtEnd, ListAtEnd, Visit
from .site import ADMIN, Site


def survey(
    site: Site,
    shoppers: list[Shopper],
    links: dict[str, str],
    commands: list[Command],
    conditions: list[Conditions],
) -> History:
    """Nobody repairs or reads a key before its copies are counted: nodes must agree unaided."""

    def keys_to_repair() -> int:
        return int(site.ask("admin", "repair", "--dry-run")["keys_repaired"])

    # If they never agree, the checker says on what.
    with suppress(Failed):
        eventually("the replicas agree", lambda: keys_to_repair() == 0, pause=1)
    site.cluster.settle()
    nodes = site.ask("admin", "status")["nodes"]
    stored, differing = sum(node["keys"] + node["hints"] for node in nodes), keys_to_repair()
    names = sorted({command.subject for command in commands} - links.keys())
    keys = {key: key_at_end(site, key) for key in names}
    lists = {name: list_at_end(site, shoppers, name, link) for name, link in links.items()}
    return History(commands, conditions, keys, lists, stored, differing)


def key_at_end(site: Site, key: str) -> KeyAtEnd:
    held = site.ask("admin", "inspect", key)["copies"]
    copies = [Copy(copy["node"], copy["hint_for"], copy["digest"]) for copy in held]
    primaries = site.ask("admin", "locate", key)["primaries"]
    return KeyAtEnd(primaries, copies, site.ask("kv", "get", key)["values"])


def list_at_end(site: Site, shoppers: list[Shopper], name: str, link: str) -> ListAtEnd:
    first = visit(site, link, f"first-visitor-{name}")
    # Once for each to send, and once for each to hear the others.
    for shopper in shoppers * 2:
        shopper.must("sync", f"--list={name}")
    devices = {s.name: view_of(s.must("show", f"--list={name}")) for s in shoppers}
    return ListAtEnd(first, visit(site, link, f"last-visitor-{name}"), devices)


def visit(site: Site, link: str, home: str) -> Visit:
    visitor = Shopper(site, ADMIN, 0, {}, home)
    view = view_of(visitor.must("join", link))
    return Visit(view, view_of(visitor.must("uncheck", ", ".join(view))) if view else {})
