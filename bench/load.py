"""The load generators. A run in which one saw an error is a failure, never a figure."""

import json
import re
import time
from dataclasses import dataclass
from pathlib import Path

import process
from client import LOOPBACK, Target
from errors import BenchError, expect

GRACE_SECONDS = 15
SEQUENCE_CONNECTIONS = 32
SEQUENCE_STEP_SECONDS = 2
SUMMARY_SCRIPT = Path(__file__).with_name("summary.lua")


@dataclass(frozen=True)
class Load:
    requests: int
    received: int  # Bytes, with headers.


def wrk(target: Target, seconds: int, connections: int = 64, numbers: int = 0) -> Load:
    """With `numbers`, each request has one of that many in place of the path's `NUMBER`."""
    script = SUMMARY_SCRIPT.with_stem("numbered") if numbers else SUMMARY_SCRIPT
    return _wrk(target, seconds, connections, script, numbers)


def each_number(target: Target, count: int, within_seconds: int) -> None:
    """Ask for every number from 1 to `count`, at least once, in place of the path's `NUMBER`."""
    script, deadline = SUMMARY_SCRIPT.with_stem("sequence"), time.monotonic() + within_seconds
    first = 1
    while first <= count:
        if time.monotonic() > deadline:
            raise BenchError(f"only {first - 1:,} of {count:,} requests in {within_seconds} s")
        step = _wrk(target, SEQUENCE_STEP_SECONDS, SEQUENCE_CONNECTIONS, script, first, count)
        # Replies come out of order, so the next step goes over the end of this one again.
        first += max(0, step.requests - SEQUENCE_CONNECTIONS)


def _wrk(target: Target, seconds: int, connections: int, script: Path, *arguments: int) -> Load:
    command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "-s", str(script)]
    command += ["-H", f"Host: {target.host}", *target.header_options()]
    command += [f"http://{LOOPBACK}:{target.port}{target.path}", *map(str, arguments)]
    summary = json.loads(process.run(command, seconds + GRACE_SECONDS).splitlines()[-1])
    return _load("wrk", summary["requests"], summary["bytes"], summary["errors"])


def h2load(target: Target, seconds: int) -> Load:
    command = ["h2load", "-t1", "-c16", "-m8", f"-D{seconds}", *target.header_options()]
    # Left to choose, the servers would not all pick the same cipher.
    command += ["--tls13-ciphers=TLS_AES_128_GCM_SHA256"]
    command += [f"--connect-to={LOOPBACK}:{target.port}", target.url]
    output = process.run(command, seconds + GRACE_SECONDS).decode()

    def find(pattern: str) -> str:
        if match := re.search(pattern, output):
            return match[1]
        raise BenchError(f"h2load did not print {pattern!r}:\n{output}")

    expect("h2load's TLS version", find(r"TLS Protocol: (\S+)"), "TLSv1.3")
    expect("h2load's protocol", find(r"Application protocol: (\S+)"), "h2")
    kinds = ["failed", "errored", "timeout", "3xx", "4xx", "5xx"]
    errors = {kind: int(find(rf"(\d+) {kind}")) for kind in kinds}
    return _load("h2load", int(find(r"(\d+) succeeded")), int(find(r"\((\d+)\) total")), errors)


def _load(generator: str, requests: int, received: int, errors: dict[str, int]) -> Load:
    if seen := [f"{kind} ({count})" for kind, count in errors.items() if count]:
        raise BenchError(f"{generator} saw errors: {', '.join(seen)}")
    if requests == 0:
        raise BenchError(f"{generator} got no replies")
    return Load(requests, received)
