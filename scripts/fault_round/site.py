"""The machines of a round, and the servers on them."""

from typing import Any

from lan import Lan
from servers import Cluster, Server, check, eventually

from .plan import NODES, ROUTERS, SHOPPERS, SPARES, WRITERS

ADMIN = "admin"
# The default of a minute would only make a round longer.
REPAIR_INTERVAL = "10s"


class Site:
    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self.lan = Lan(cluster, [*NODES, *SPARES, *ROUTERS, *SHOPPERS, *WRITERS, ADMIN])
        self.lan.drop([])
        self.servers: dict[str, Server] = {}
        for name in NODES + ROUTERS:
            self.add(name)
        cluster.settle()
        for router in ROUTERS:
            self._await_router(router)

    def address(self, host: str) -> str:
        return f"{self.lan.ips[host]}:{7000 if host in ROUTERS else 7001}"

    def add(self, name: str) -> None:
        """As on the operator's page, every server has the same seeds, perhaps itself among them."""
        address, within = self.address(name), self.lan.within(name)
        seeds = f"--seed={','.join(map(self.address, NODES))}"
        if name in ROUTERS:
            self.servers[name] = Server(self.cluster, name, ["router", seeds], address, within)
        else:
            repair = f"--repair-interval={REPAIR_INTERVAL}"
            self.servers[name] = self.cluster.node(name, address, seeds, repair, within=within)

    def ask(self, *args: str) -> Any:
        """The JSON of an admin or kv command that must work."""
        node = f"--node={self.cluster.nodes[0].address}"
        answer = self.cluster.json(*args, node, within=self.lan.within(ADMIN))
        check(answer is not None, f"`cesto {' '.join(args)}` fails on a cluster at rest")
        return answer

    def _await_router(self, router: str) -> None:
        get = ("kv", "get", "nothing", f"--server={self.address(router)}")
        within = self.lan.within(ADMIN)
        eventually(f"{router} serves", lambda: self.cluster.json(*get, within=within))
