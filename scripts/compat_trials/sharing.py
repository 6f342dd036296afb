"""One list on devices of both versions."""

from servers import check

from .answers import check_kept
from .shopper import Shopper
from .stage import Stage, Trial, case


def both_ways(trial: Trial) -> str:
    for first, second in trial.both_ways():
        with case(f"a list made by the {first} version"), Stage(trial) as stage:
            stage.form(second, "a")
            owner, guest = Shopper(stage, "owner", first), Shopper(stage, "guest", second)
            reader = Shopper(stage, "reader", second)
            owner.ask("new", "groceries")
            owner.ask("add", "3 milk, 500 g rice, eggs x6, flour, 2 limes, crème fraîche")
            guest.join(owner)
            reader.join(owner, "--read-only")
            edit_apart(owner, guest)
            wanted = {"milk": 3, "rice": 1.5, "eggs": 6, "lemons": 2, "crème fraîche": 0, "tea": 4}
            agree(trial, [owner, guest, reader], wanted)
            check("read-only" in reader.refusal("add", "cake"), f"{reader} is not told why")

            guest.ask("add", "1 tea")
            link = owner.ask("share", "--rotate")["link"]
            for shut_out in (guest, reader):
                stage.run("sync", *shut_out.flags, binary=shut_out.version.binary)
                check(shut_out.ask("lists")["lists"][0]["closed"], f"{shut_out} is not shut out")
            guest.ask("join", link)
            # A link that the guest passes on has been through both versions.
            friend = Shopper(stage, "friend", first)
            friend.join(guest)
            agree(trial, [owner, guest, friend], wanted | {"tea": 5})
    return "links, read-only links, merges and rotation work from each version to the other"


def edit_apart(owner: Shopper, guest: Shopper) -> None:
    """Makes every kind of fact that a list holds, on both sides of a merge."""
    guest.ask("check", "1 milk, eggs")
    guest.ask("remove", "flour")
    guest.ask("note", "rice", "basmati?")
    guest.ask("aisle", "rice", "world foods")
    guest.ask("add", "1 tea")
    guest.ask("set", "4 tea")
    owner.ask("add", "1 milk, 1 kg rice")
    owner.ask("rename", "limes", "lemons")
    owner.ask("aisles", "dairy, produce")
    owner.ask("add", "cake")
    owner.ask("undo")


def agree(trial: Trial, shoppers: list[Shopper], wanted: dict[str, float]) -> None:
    for shopper in shoppers * 2:
        shopper.sync()
    released = next(shopper for shopper in shoppers if shopper.version == trial.old)
    for shopper in shoppers:
        shopper.check_counts(wanted)
        for command in ("show", "aisles"):
            check_kept(released.ask(command), shopper.ask(command), f"`{command}` on {shopper}")
