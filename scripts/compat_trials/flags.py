"""Every subcommand, flag, variable, default and choice in the release's help is in today's."""

import re

from servers import check

from .stage import Stage, Trial, Version


def subcommands(stage: Stage, version: Version, *command: str) -> list[str]:
    section = stage.output(version, *command, "-h").partition("Commands:\n")[2].split("\n\n")[0]
    return [name for name in re.findall(r"(?m)^  (\S+)", section) if name != "help"]


def offers(help_text: str) -> set[str]:
    """Such as `--listen <>`, `--listen -l` and `--listen env: CESTO_LISTEN`."""
    found = set()
    for entry in re.split(r"\n(?= {2,6}[-<\[]|\S)", help_text):
        text = " ".join(entry.split())
        if not (flag := re.match(r"(?:(-\w), )?(--?[\w-]+)( <)?", text)):
            continue
        short, name, value = flag.groups()
        details = ["<>" if value else "", short or "", *re.findall(r"\[(env: \w+)", text)]
        # A default of several words is prose, which may change.
        details += re.findall(r"\[(default: \S+)\]", text)
        for choices in re.findall(r"\[possible values: (.*?)\]", text):
            details += choices.split(", ")
        found |= {f"{name} {detail}".strip() for detail in details}
    return found


def all_kept(trial: Trial) -> str:
    with Stage(trial) as stage:
        commands: list[list[str]] = [[]]
        total = 0
        for command in commands:
            commands += [[*command, name] for name in subcommands(stage, trial.old, *command)]
            old, new = (offers(stage.output(v, *command, "-h")) for v in (trial.old, trial.new))
            title = " ".join(["cesto", *command])
            check(old, f"found no flag in the release's help for `{title}`")
            check(old <= new, f"`{title}` has lost {', '.join(sorted(old - new))}")
            total += len(old)
    return f"{len(commands)} commands keep {total} flags, variables, defaults and choices"
