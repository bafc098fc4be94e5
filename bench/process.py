"""Start programs, read what they cost from /proc, and end them."""

import os
import re
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from errors import BenchError

START_SECONDS = 30
STOP_SECONDS = 5
TICKS_A_SECOND = os.sysconf("SC_CLK_TCK")


@dataclass(frozen=True)
class Process:
    """A server and the workers that it forks: one process group."""

    name: str
    leader: subprocess.Popen[bytes]
    log: Path
    started: float  # By the monotonic clock.

    def wait_until(self, ready: Callable[[], bool]) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not ready():
            self.check_alive()
            if time.monotonic() > deadline:
                raise BenchError(f"{self.name} not ready in {START_SECONDS} s\n{self._log_tail()}")
            time.sleep(0.01)

    def check_alive(self) -> None:
        if (status := self.leader.poll()) is not None:
            raise BenchError(f"{self.name} exited with status {status}\n{self._log_tail()}")

    def cpu_seconds(self) -> float:
        """User and system time of all threads, with that of workers that have ended."""
        return sum(
            _cpu_clock(int(folder.name)) + (int(stat[13]) + int(stat[14])) / TICKS_A_SECOND
            for folder, stat in self._members()
        )

    def cpu_seconds_by_thread(self) -> list[float]:
        threads = (path for folder, _ in self._members() for path in folder.glob("task/*"))
        return [sum(map(int, _stat(thread)[11:13])) / TICKS_A_SECOND for thread in threads]

    def pss_mib(self) -> float:
        """Memory now. PSS counts a page that workers share only once."""
        return self._memory_mib("smaps_rollup", "Pss")

    def peak_rss_mib(self) -> float:
        """The kernel's high-water mark, which misses no spike as sampling would."""
        return self._memory_mib("status", "VmHWM")

    def _memory_mib(self, file: str, key: str) -> float:
        text = "".join((folder / file).read_text() for folder, _ in self._members())
        return sum(int(kib) for kib in re.findall(rf"^{key}:\s+(\d+)", text, re.MULTILINE)) / 1024

    def _members(self) -> Iterator[tuple[Path, list[str]]]:
        """Each process's folder in /proc, and the fields of its `stat` that follow the name."""
        self.check_alive()
        for folder in Path("/proc").glob("[0-9]*"):
            try:
                stat = _stat(folder)
            except OSError:
                continue  # It ended after the listing.
            if int(stat[2]) == self.leader.pid:
                yield folder, stat

    def _log_tail(self) -> str:
        return "\n".join(self.log.read_text(errors="replace").splitlines()[-15:])


def _stat(folder: Path) -> list[str]:
    return (folder / "stat").read_text(errors="replace").rpartition(")")[2].split()


def _cpu_clock(pid: int) -> float:
    """The clock that clock_getcpuclockid(3) names. /proc's 10 ms ticks would blur a cheap round."""
    return time.clock_gettime(~pid << 3 | 2)


@contextmanager
def start(
    name: str, command: Sequence[str], folder: Path, cores: Sequence[int]
) -> Iterator[Process]:
    """Run a server in `folder`, pinned to `cores`, for as long as the block lasts."""
    log, started = folder / "output.log", time.monotonic()
    with log.open("wb") as output:
        leader = subprocess.Popen(
            ["taskset", "--cpu-list", ",".join(map(str, cores)), *command],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            process_group=0,
        )
    try:
        yield Process(name, leader, log, started)
    finally:
        try:
            leader.terminate()
            with suppress(subprocess.TimeoutExpired):
                leader.wait(STOP_SECONDS)
        finally:
            # Workers can outlive their leader, and Ctrl-C can cut the wait short.
            with suppress(ProcessLookupError):
                os.killpg(leader.pid, signal.SIGKILL)
            leader.wait()


def run(command: Sequence[str], timeout: float = 30) -> bytes:
    """Run a command to its end and return its output."""
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout, check=False
        )
    except subprocess.TimeoutExpired:
        raise BenchError(f"{command[0]} did not finish in {timeout} s") from None
    if done.returncode != 0:
        said = (done.stderr or done.stdout).decode(errors="replace").strip()
        raise BenchError(f"{command[0]} exited with status {done.returncode}: {said}")
    return done.stdout
