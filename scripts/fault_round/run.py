"""Plays one round, from empty machines to a history."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

from servers import Cluster, check

from . import aftermath, plan
from .clients import LISTS, Client, Counts, Shopper, Writer
from .history import History
from .nemesis import Nemesis
from .site import Site


def play(cluster: Cluster, seed: int, seconds: float) -> History:
    site, counts = Site(cluster), {name: Counts() for name in LISTS}
    shoppers = [Shopper(site, name, seed, counts) for name in plan.SHOPPERS]
    links = {name: share(name, shoppers) for name in LISTS}
    writers = [Writer(site, name, seed, time.monotonic()) for name in plan.WRITERS]
    clients: list[Client] = [*shoppers, *writers]
    stop = threading.Event()
    with ThreadPoolExecutor(len(clients) + 1) as pool:
        nemesis = Nemesis(site, pool)
        working = [pool.submit(client.work, stop) for client in clients]
        try:
            for episode in plan.episodes(seed, seconds):
                nemesis.play(episode)
        finally:
            stop.set()
            events = (f"{c.since:.2f} {c.event}\n" for c in nemesis.conditions)
            (cluster.folder / "faults.log").write_text("".join(events))
        for work in working:
            work.result()
    nemesis.check_none_has_crashed()
    check(site.lan.dropped() > 0, "the switch dropped no packet, so the round shows nothing")
    commands = sorted((c for client in clients for c in client.commands), key=lambda c: c.began)
    return aftermath.survey(site, shoppers, links, commands, nemesis.conditions)


def share(name: str, shoppers: list[Shopper]) -> str:
    shoppers[0].must("new", name)
    shoppers[0].must("sync")
    link = str(shoppers[0].must("share")["link"])
    for shopper in shoppers[1:]:
        shopper.must("join", link)
    return link
