#!/usr/bin/env python3
"""Runs the example, and each kind of libzmq socket, against `cesto up` from a debug build."""

import os
import subprocess
import sys
import tempfile
import threading
import unittest
from pathlib import Path

import zmq
from kv import FOUND, GET, NONE, UNCHANGED, Client, Refused, varint

HERE = Path(__file__).resolve().parent
CESTO = os.environ.get("CESTO", HERE.parents[1] / "target/debug/cesto")
SECRET = "a secret for tests and nothing else"
ENV = {**os.environ, "CESTO_CLUSTER_SECRET": SECRET, "CESTO_SUPERVISED": "1"}
CORRELATED: dict[int, int] = {zmq.REQ_CORRELATE: 1, zmq.REQ_RELAXED: 1}


def waiting_get(seen: bytes, milliseconds: int) -> bytes:
    return GET + NONE + b"\1" + seen + varint(milliseconds)


class Libzmq(unittest.TestCase):
    address: str

    @classmethod
    def setUpClass(cls) -> None:
        data = cls.enterClassContext(tempfile.TemporaryDirectory())
        command = [CESTO, "up", "--listen", "127.0.0.1:0", "--data", data]
        # It stops when its standard input is closed, at the end of the class.
        up = subprocess.Popen(
            command, env=ENV, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        cls.enterClassContext(up)
        assert up.stdout is not None
        cls.address = next(word for word in up.stdout.readline().split() if "127." in word)

    def socket(self, kind: int, options: dict[int, int]) -> "zmq.Socket[bytes]":
        socket: zmq.Socket[bytes] = self.enterContext(zmq.Context.instance().socket(kind))
        for option, value in {zmq.RCVTIMEO: 30_000, zmq.LINGER: 0, **options}.items():
            socket.setsockopt(option, value)
        return socket

    def test_the_example_resolves_its_siblings(self) -> None:
        example = [sys.executable, str(HERE / "kv.py"), self.address]
        self.assertEqual(
            subprocess.check_output(example, env=ENV, text=True, timeout=60),
            "siblings: [b'bread,eggs', b'bread,milk']\nresolved: [b'bread,eggs,milk']\n",
        )

    def test_req_and_dealer_work_with_and_without_heartbeats(self) -> None:
        beating: dict[int, int] = {zmq.HEARTBEAT_IVL: 5, zmq.HEARTBEAT_TIMEOUT: 30_000}
        cases = [(kind, options) for kind in (zmq.REQ, zmq.DEALER) for options in ({}, beating)]
        for number, (kind, options) in enumerate([*cases, (zmq.REQ, CORRELATED)]):
            with self.subTest(kind=kind, options=options):
                socket = self.socket(kind, options)
                socket.connect(f"tcp://{self.address}")
                client, key = Client(socket, SECRET), b"key %d" % number
                for size in (0, 300, 1 << 20):
                    value = os.urandom(size)
                    client.put(key, value, client.get(key).context)
                    self.assertEqual(client.get(key).values, [value])

    def proxy(self) -> str:
        """The address of a `zmq.proxy` in front of the router, for the length of the test."""
        front, back = self.socket(zmq.ROUTER, {}), self.socket(zmq.DEALER, {})
        steered, steering = self.socket(zmq.PAIR, {}), self.socket(zmq.PAIR, {})
        port = front.bind_to_random_port("tcp://127.0.0.1")
        back.connect(f"tcp://{self.address}")
        steered.bind(f"inproc://steering-{port}")
        steering.connect(f"inproc://steering-{port}")
        thread = threading.Thread(target=zmq.proxy_steerable, args=(front, back, None, steered))
        thread.start()
        self.addCleanup(thread.join)
        self.addCleanup(steering.send, b"TERMINATE")
        return f"127.0.0.1:{port}"

    def client(self, address: str, kind: int, options: dict[int, int]) -> Client:
        socket = self.socket(kind, options)
        socket.connect(f"tcp://{address}")
        return Client(socket, SECRET)

    def test_a_correlated_req_never_gets_the_answer_that_it_gave_up_on(self) -> None:
        for address in (self.address, self.proxy()):
            with self.subTest(address=address):
                client = self.client(address, zmq.REQ, CORRELATED)
                abandoned, wanted = (client.get(key).digest for key in (b"abandoned", b"wanted"))
                # The first is answered while the second waits.
                client.send(b"abandoned", waiting_get(abandoned, 300))
                client.send(b"wanted", waiting_get(wanted, 1000))
                client.receive(UNCHANGED)

    def test_clients_behind_a_proxy_each_get_their_own_answer(self) -> None:
        proxy = self.proxy()
        for number, kind in enumerate([zmq.REQ, zmq.DEALER] * 10):
            waiter, writer = (self.client(proxy, kind, {}) for _ in range(2))
            key = b"awaited %d" % number
            waiter.send(key, waiting_get(waiter.get(key).digest, 30_000))
            self.assertEqual(writer.get(b"never written").values, [])
            writer.put(key, b"news")
            reply = waiter.receive(FOUND)
            self.assertEqual((reply.varint(), reply.sized()), (1, b"news"))

    def test_heartbeats_are_answered_so_an_idle_connection_stays(self) -> None:
        socket = self.socket(zmq.DEALER, {zmq.HEARTBEAT_IVL: 50, zmq.HEARTBEAT_TIMEOUT: 2000})
        lost = self.enterContext(socket.get_monitor_socket(zmq.EVENT_DISCONNECTED))
        socket.connect(f"tcp://{self.address}")
        client = Client(socket, SECRET)
        client.get(b"idle")
        self.assertFalse(lost.poll(2500), "libzmq gave the connection up")
        self.assertEqual(client.get(b"idle").values, [])
        socket.disable_monitor()

    def test_refusals_name_their_cause(self) -> None:
        socket = self.socket(zmq.REQ, {})
        socket.connect(f"tcp://{self.address}")
        with self.assertRaisesRegex(Refused, "Denied: .*secret"):
            Client(socket, "some other cluster's secret").put(b"refused", b"value")
        with self.assertRaisesRegex(Refused, "TooLarge: .*1 MiB"):
            Client(socket, SECRET).put(b"refused", bytes((1 << 20) + 1))
        self.assertEqual(Client(socket, SECRET).get(b"refused").values, [])


if __name__ == "__main__":
    unittest.main()
