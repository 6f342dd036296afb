"""Network namespaces that stand for machines, and one more for their switch. None has a way out."""

import os
import subprocess
from collections.abc import Iterable
from contextlib import ExitStack

from servers import DEADLINE, system

FIREWALL = """
table bridge faults {
    counter dropped {}
    chain forward { type filter hook forward priority 0; }
}
flush chain bridge faults forward
"""


class Lan:
    def __init__(self, stack: ExitStack, machines: Iterable[str]) -> None:
        self.ips = {machine: f"192.0.2.{i}" for i, machine in enumerate(machines, 1)}
        for machine in ["switch", *self.ips]:
            system("ip", "netns", "add", self._namespace(machine))
            stack.callback(system, "ip", "netns", "delete", self._namespace(machine))
        self._ip("switch", "link add lan up type bridge mcast_snooping 0")
        for i, (machine, ip) in enumerate(self.ips.items()):
            peer = f"peer eth0 netns {self._namespace(machine)}"
            self._ip("switch", f"link add port{i} up master lan type veth {peer}")
            self._ip(machine, f"address add {ip}/24 dev eth0")
            self._ip(machine, "link set eth0 up")
            self._ip(machine, "link set lo up")

    def within(self, machine: str) -> list[str]:
        """The words that run a command on that machine."""
        return ["nsenter", f"--net=/run/netns/{self._namespace(machine)}"]

    def drop(self, links: Iterable[tuple[str, str]], percent: int = 100) -> None:
        """From now on the switch drops that share of the packets on these links, and no others."""
        rules = FIREWALL
        if pairs := ", ".join(f"{self.ips[a]} . {self.ips[b]}" for a, b in links):
            chance = f"numgen random mod 100 < {percent}" if percent < 100 else ""
            match = f"ip saddr . ip daddr {{ {pairs} }} {chance}"
            rules += f"add rule bridge faults forward {match} counter name dropped drop\n"
        self._nft("--file", "-", stdin=rules)

    def dropped(self) -> int:
        """How many packets the switch has dropped."""
        words = self._nft("list", "counter", "bridge", "faults", "dropped").split()
        return int(words[words.index("packets") + 1])

    def _nft(self, *args: str, stdin: str = "") -> str:
        command = [*self.within("switch"), "nft", *args]
        return subprocess.check_output(command, input=stdin, text=True, timeout=DEADLINE)

    def _ip(self, machine: str, command: str) -> None:
        system("ip", "-n", self._namespace(machine), *command.split())

    def _namespace(self, machine: str) -> str:
        return f"cesto-{os.getpid()}-{machine}"
