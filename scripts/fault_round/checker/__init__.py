"""Judges a history by the promises in the docs. It knows nothing of clocks, dots or rings."""

from collections import defaultdict
from dataclasses import dataclass

from ..history import NO_QUORUM, Command, History
from . import keys, lists, service
from .findings import Findings
from .service import Service

COPIES = 3


@dataclass
class Verdict:
    findings: Findings
    service: Service
    # Of the puts, and the syncs that had edits to send.
    writes: Service
    # Acknowledged: edits of lists, and puts and deletes of raw keys.
    edits: int
    # Gets that missed an earlier acknowledged write. A sloppy quorum allows them during faults.
    stale_reads: int


def judge(history: History) -> Verdict:
    findings, stale_reads = Findings(), 0
    by_subject = defaultdict[str, list[Command]](list)
    for command in history.commands:
        by_subject[command.subject].append(command)
        if command.status and (command.status != NO_QUORUM or command.kind not in service.REQUESTS):
            findings.add("failed", f"{command.kind} on {command.client}: {command.error}")
    for name, commands in by_subject.items():
        if name in history.lists:
            lists.check(findings, name, commands, history.lists[name])
        else:
            keys.check(findings, name, commands, history.keys[name].values)
            stale_reads += keys.stale_reads(commands)
    check_replicas(findings, history)
    done = [command.kind for command in history.commands if command.status == 0]
    edits = sum(kind not in ("get", "show", "sync") for kind in done)
    requests = service.measure(service.requests(history.commands), history.conditions)
    writes = service.measure(service.writes(history.commands), history.conditions)
    return Verdict(findings, requests, writes, edits, stale_reads)


def check_replicas(findings: Findings, history: History) -> None:
    stored = {key: end for key, end in history.keys.items() if end.copies}
    for key, end in stored.items():
        holders = sorted(copy.node for copy in end.copies)
        if holders != sorted(end.primaries) or any(copy.hint_for for copy in end.copies):
            findings.add("disagreeing", f"{key} belongs on {end.primaries}, but has {end.copies}")
        elif len({copy.digest for copy in end.copies}) > 1 or not end.copies[0].digest:
            findings.add("disagreeing", f"the copies of {key} differ: {end.copies}")
    if history.keys_to_repair:
        findings.add("disagreeing", f"a repair would change {history.keys_to_repair} keys")
    if history.stored_copies != (expected := COPIES * (len(stored) + len(history.lists))):
        findings.add("disagreeing", f"nodes hold {history.stored_copies} copies, not {expected}")
