"""A load generator that sends on a schedule, whether or not earlier replies have come.

wrk has no schedule, and h2load's sends in bursts and pauses while a server stalls, which hides the
stall. Here the kernel stamps each reply's arrival, so Python's time to wake is left out.
"""

import select
import socket
import struct
import time
from collections import deque
from contextlib import ExitStack
from dataclasses import dataclass

from client import LOOPBACK, Target
from errors import BenchError, expect

CONNECTIONS = 64
SILENCE_SECONDS = 5
SO_TIMESTAMPNS = 35  # The socket module lacks it.
TIMESPEC = struct.Struct("ll")


def latencies(target: Target, body: bytes, rate: int, seconds: int) -> list[float]:
    """The seconds that each request took. A first one on each connection is not counted."""
    with ExitStack() as stack:
        try:
            connections = [stack.enter_context(_open(target)) for _ in range(CONNECTIONS)]
            pool = _Pool(target, body, connections)
            _send_on_schedule(pool, CONNECTIONS, rate)
            _send_on_schedule(pool, rate * seconds, rate)
        except OSError as error:
            raise BenchError(f"a connection broke: {error!r}") from None
    return pool.latencies[CONNECTIONS:]


def _open(target: Target) -> socket.socket:
    connection = socket.create_connection((LOOPBACK, target.port))
    connection.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    return connection


def _send_on_schedule(pool: "_Pool", count: int, rate: int) -> None:
    start = time.time()
    held_until = 0.0
    for number in range(count):
        due = start + number / rate
        while (wait := due - time.time()) > 0:
            pool.receive(wait)
        if not pool.idle and not pool.receive(0):
            held_until = float("inf")
        while not pool.idle:
            pool.await_reply()
        held_until = min(held_until, time.time())
        # Waiting for a free connection is the server's doing. Any other lateness is ours.
        pool.send(since=due if due < held_until else time.time())
    while pool.waiting:
        pool.await_reply()


@dataclass
class _Exchange:
    since: float
    received: bytes = b""


class _Pool:
    def __init__(self, target: Target, body: bytes, connections: list[socket.socket]) -> None:
        self.idle = deque(connections)
        self.waiting: dict[socket.socket, _Exchange] = {}
        self.latencies: list[float] = []
        self._request = f"GET {target.path} HTTP/1.1\r\nHost: {target.host}\r\n\r\n".encode()
        self._body = body

    def send(self, since: float) -> None:
        connection = self.idle.popleft()
        connection.sendall(self._request)
        self.waiting[connection] = _Exchange(since)

    def await_reply(self) -> None:
        if not self.receive(SILENCE_SECONDS):
            raise BenchError(f"no reply for {SILENCE_SECONDS} s")

    def receive(self, timeout: float) -> bool:
        # Unlike epoll, select can wait for less than a millisecond.
        readable, _, _ = select.select(self.waiting, [], [], timeout)
        for connection in readable:
            self._read(connection)
        return bool(readable)

    def _read(self, connection: socket.socket) -> None:
        piece, stamps, _, _ = connection.recvmsg(65536, socket.CMSG_SPACE(TIMESPEC.size))
        if not piece:
            raise BenchError("the proxy closed a connection")
        exchange = self.waiting[connection]
        exchange.received += piece
        head, complete, body = exchange.received.partition(b"\r\n\r\n")
        if complete:
            expect("status", head[:12], b"HTTP/1.1 200")
        if len(body) < len(self._body):
            return
        expect("body", body, self._body)
        # The kernel may take a moment to begin stamping.
        arrived = _seconds(stamps[0][2]) if stamps else time.time()
        self.latencies.append(arrived - exchange.since)
        del self.waiting[connection]
        self.idle.append(connection)


def _seconds(timespec: bytes) -> float:
    seconds, nanoseconds = TIMESPEC.unpack(timespec)
    return float(seconds + nanoseconds / 1e9)
