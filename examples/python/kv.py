#!/usr/bin/env python3
"""A client for Cesto's raw keys on libzmq, following docs/protocol.md.

It makes two siblings and resolves them:

    pip install pyzmq blake3
    CESTO_CLUSTER_SECRET=... examples/python/kv.py HOST:PORT
"""

import io
import os
import secrets
import sys
from collections.abc import Callable
from dataclasses import dataclass

import zmq
from blake3 import blake3

VERSION, REQUEST, RESPONSE = 1, 0, 1
RAW_KEY, NONE, FALSE = b"\0", b"\0", b"\0"
GET, PUT = b"\0", b"\1"
FOUND, UNCHANGED, DONE = 0, 1, 2
CODES = [
    "Busy",
    "Unavailable",
    "MergeFirst",
    "TooLarge",
    "Denied",
    "NotInvited",
    "Invalid",
    "Upgrade",
]
WIDTHS = {251: 2, 252: 4, 253: 8}


class Refused(Exception):
    """The server did not serve a request."""


@dataclass(frozen=True)
class Found:
    """A key's siblings, the context of a put that replaces them, and a digest to wait on."""

    values: list[bytes]
    context: bytes
    digest: bytes = b""


def varint(number: int) -> bytes:
    if number < 251:
        return bytes([number])
    marker = next(marker for marker, width in WIDTHS.items() if number < 256**width)
    return bytes([marker]) + number.to_bytes(WIDTHS[marker], "little")


def sized(data: bytes) -> bytes:
    return varint(len(data)) + data


class Reader(io.BytesIO):
    def exactly(self, count: int) -> bytes:
        data = self.read(count)
        if len(data) < count:
            raise ValueError("the response is cut short")
        return data

    def varint(self) -> int:
        first = self.exactly(1)[0]
        return first if first < 251 else int.from_bytes(self.exactly(WIDTHS[first]), "little")

    def sized(self) -> bytes:
        return self.exactly(self.varint())


class Client:
    """One request at a time, over a connected REQ or DEALER socket."""

    def __init__(self, socket: "zmq.Socket[bytes]", secret: str) -> None:
        self.socket = socket
        self.key = blake3(
            secret.strip().encode(), derive_key_context="cesto 1 cluster tag"
        ).digest()
        self.last_id = 0

    def get(self, key: bytes) -> Found:
        reply = self.call(key, GET + NONE + NONE + varint(0), FOUND)
        values = [reply.sized() for _ in range(reply.varint())]
        return Found(values, reply.sized(), reply.exactly(16))

    def put(self, key: bytes, value: bytes, context: bytes = b"") -> None:
        nonce = varint(secrets.randbits(64))
        put = NONE + sized(context) + sized(value) + nonce + FALSE + NONE + NONE
        self.call(key, PUT + put, DONE)

    def resolve(self, key: bytes, merge: Callable[[list[bytes]], bytes]) -> None:
        """Replaces the siblings that a read finds with their merge."""
        found = self.get(key)
        if len(found.values) > 1:
            self.put(key, merge(found.values), found.context)

    def call(self, key: bytes, op: bytes, expected: int) -> Reader:
        """Sends a request, and returns the fields of its reply."""
        self.send(key, op)
        return self.receive(expected)

    def send(self, key: bytes, op: bytes) -> None:
        self.last_id += 1
        header = bytes([VERSION, REQUEST, 1])
        body = varint(1) + varint(self.last_id) + RAW_KEY + sized(key) + op
        self.socket.send(header + blake3(header + body, key=self.key).digest() + body)

    def receive(self, expected: int) -> Reader:
        """The fields of the reply to the last request."""
        response = Reader(self.socket.recv())
        if response.exactly(4) != bytes([VERSION, RESPONSE, 0, 1]):
            raise ValueError("expected a frame with one response")
        if response.varint() not in (self.last_id, 0):
            raise ValueError("this answers an earlier request; make a new socket")
        if response.varint() == 1:
            raise Refused(f"{CODES[response.varint()]}: {response.sized().decode()}")
        if response.varint() != expected:
            raise ValueError("the reply does not fit the request")
        return response


def union(baskets: list[bytes]) -> bytes:
    return b",".join(sorted({item for basket in baskets for item in basket.split(b",")}))


def main() -> None:
    if len(sys.argv) != 2 or "CESTO_CLUSTER_SECRET" not in os.environ:
        sys.exit(__doc__)
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.rcvtimeo, socket.linger, socket.ipv6 = 5000, 0, "[" in sys.argv[1]
        socket.connect(f"tcp://{sys.argv[1]}")
        client = Client(socket, os.environ["CESTO_CLUSTER_SECRET"])

        # Two writers start from the same read, so neither replaces the other.
        seen = client.get(b"basket").context
        client.put(b"basket", b"bread,milk", seen)
        client.put(b"basket", b"bread,eggs", seen)
        print("siblings:", sorted(client.get(b"basket").values))
        client.resolve(b"basket", union)
        print("resolved:", client.get(b"basket").values)


if __name__ == "__main__":
    try:
        main()
    except zmq.Again:
        sys.exit("no answer in 5 s; check the address, and that the router runs")
    except Refused as refusal:
        sys.exit(str(refusal))
