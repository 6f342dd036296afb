"""The routes of `cesto web` answer as the release's do."""

import json
from http.client import HTTPConnection, HTTPResponse
from typing import Any
from urllib.parse import urlsplit

from servers import DEADLINE, Server, check

from .answers import check_kept
from .shopper import Shopper
from .stage import Stage, Trial, case

# Fields that are random, or that depend on the build or on the sync in the background.
VARYING = {"current", "id", "link", "list", "needs", "pending", "qr", "run", "serial", "version"}


class Page:
    """`cesto web` on a shopper's home."""

    def __init__(self, shopper: Shopper) -> None:
        stage, args = shopper.stage, ["web", *shopper.flags]
        name = f"{shopper.name}-web"
        self.server = Server(stage, name, args, stage.reserve(), binary=shopper.version.binary)
        url = next(word for word in self.server.first_line.split() if word.startswith("http"))
        self.path = urlsplit(url).path

    def open(self, route: str, body: object = None) -> HTTPResponse:
        connection = HTTPConnection(self.server.address, timeout=DEADLINE)
        method, text = ("GET", None) if body is None else ("POST", json.dumps(body))
        headers = {"Content-Type": "application/json", "Connection": "close"}
        connection.request(method, self.path + route, text, headers)
        return connection.getresponse()

    def ask(self, route: str, body: object = None) -> Any:
        with self.open(route, body) as response:
            text = response.read()
        check(response.status == 200, f"{route} answers {body} with {response.status}: {text!r}")
        return json.loads(text)


def routes(trial: Trial) -> str:
    tours = []
    for page, servers in [(trial.old, trial.old), *trial.both_ways()]:
        with case(f"the {page} page on {servers} servers"), Stage(trial) as stage:
            stage.form(servers, "a")
            friend = Shopper(stage, "friend", servers)
            friend.ask("new", "party")
            tours.append(tour(Page(Shopper(stage, "host", page)), friend.ask("share")["link"]))
            check_kept(tours[0], tours[-1], "an answer", VARYING)
    return f"{len(tours[0])} requests, with every route and kind of edit, answer as the release's"


def tour(page: Page, link: str) -> dict[str, Any]:
    answers = {"new": page.ask("api/new", {"name": "groceries"})}
    list_id = answers["new"]["list"]

    def item(name: str) -> Any:
        items = page.ask("api/state")["lists"][0]["items"]
        return next(item for item in items if item["name"] == name)

    def seen(name: str) -> object:
        return {"name": name, "needs": item(name)["needs"], "operations": []}

    def edit(kind: str, **fields: object) -> None:
        body = {"id": kind, "list": list_id, "edit": {"kind": kind, **fields}}
        answers[kind] = page.ask("api/edit", body)

    edit("add", text="3 milk, 500 g rice, eggs x6, flour", literal=False)
    edit("check", item=seen("eggs"))
    edit("uncheck", item=seen("eggs"))
    edit("buy", item=seen("eggs"), amount="6")
    edit("set", item=seen("milk"), amount="5")
    edit("rename", item=seen("flour"), name="oats")
    edit("aisle", item=seen("oats"), aisle="bakery")
    edit("order_aisles", aisles=["bakery", "dairy"])
    edit("note", item=seen("rice"), text="basmati", reply_to=None)
    edit("remove_note", item=seen("rice"), note=item("rice")["notes"][0]["id"])
    edit("clear", items=[seen("eggs")])
    edit("remove", item=seen("oats"))
    edit("undo", operation="remove")
    answers["share"] = page.ask("api/share", {"list": list_id, "read_only": True})
    answers["join"] = page.ask("api/join", {"link": link})
    answers["state"] = page.ask("api/state")
    with page.open("api/events") as events:
        name, data = events.readline().decode(), events.readline().decode()
        answers["events"] = [name, json.loads(data.removeprefix("data:"))]
    with page.open("") as response:
        answers["page"] = [response.status, response.headers.get_content_type()]
    for route, body in [("api/nothing", None), ("api/edit", None), ("api/new", {"title": 1})]:
        with page.open(route, body) as response:
            answers[f"{route} refuses"] = [response.status, "error" in json.load(response)]
    return answers
