"""A Redis of our own, and what its clients have cost it."""

import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import process
from client import LOOPBACK, free_port
from errors import BenchError
from lab import Lab
from process import Process

INFO = b"INFO stats commandstats memory\r\n"


@dataclass(frozen=True)
class Usage:
    calls: dict[str, float]  # By command. A script counts, and so does each command that it runs.
    traffic: float  # Bytes, in and out.
    cpu_seconds: float
    seconds: float

    @property
    def commands(self) -> float:
        return sum(self.calls.values())

    def __sub__(self, other: "Usage") -> "Usage":
        return Usage(
            {name: max(0, count - other.calls.get(name, 0)) for name, count in self.calls.items()},
            self.traffic - other.traffic,
            self.cpu_seconds - other.cpu_seconds,
            self.seconds - other.seconds,
        )

    def __truediv__(self, divisor: float) -> "Usage":
        return Usage(
            {name: count / divisor for name, count in self.calls.items()},
            self.traffic / divisor,
            self.cpu_seconds / divisor,
            self.seconds / divisor,
        )

    def beyond(self, background: "Usage") -> "Usage":
        """Less what `background` would have used in the same time.

        Command by command, because a busy node polls less, which must not cancel its other work.
        """
        return self - background / (background.seconds / self.seconds)


@dataclass
class Redis:
    process: Process
    port: int
    _own_traffic: int = 0

    def usage(self) -> Usage:
        """Since the start, apart from the commands and traffic of asking."""
        own_traffic = self._own_traffic + len(INFO)
        info = self._info()
        calls = {
            name: float(stats.removeprefix("calls=").partition(",")[0])
            for name, stats in info.items()
            if name.startswith("cmdstat_") and name != "cmdstat_info"
        }
        traffic = int(info["total_net_input_bytes"]) + int(info["total_net_output_bytes"])
        return Usage(calls, traffic - own_traffic, self.process.cpu_seconds(), time.monotonic())

    def memory_mib(self) -> float:
        return int(self._info()["used_memory"]) / 2**20

    def _info(self) -> dict[str, str]:
        try:
            with socket.create_connection((LOOPBACK, self.port), timeout=10) as connection:
                connection.sendall(INFO)
                with connection.makefile("rb") as reply:
                    length = reply.readline()
                    text = reply.read(int(length[1:]) + 2)
        except (OSError, ValueError) as error:
            raise BenchError(f"Redis did not answer INFO: {error!r}") from None
        self._own_traffic += len(INFO) + len(length) + len(text)
        fields = (line.partition(":") for line in text.decode().splitlines())
        return {name: value for name, _, value in fields}


@contextmanager
def serve(lab: Lab) -> Iterator[Redis]:
    """On the load generator's core, and with nothing saved to disk."""
    port = free_port()
    command = ["redis-server", "--bind", LOOPBACK, "--port", str(port), "--save", ""]
    folder = lab.folder("redis", {})
    with process.start("Redis", command, folder, [lab.settings.cores.load]) as server:
        server.wait_until(lambda: b"Ready to accept connections" in server.log.read_bytes())
        yield Redis(server, port)
