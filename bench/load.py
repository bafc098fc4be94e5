"""The load generators. A run in which one saw an error is a failure, never a figure."""

import json
import re
import time
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import process
from client import LOOPBACK, Target
from errors import BenchError, expect

CIPHER = "TLS_AES_128_GCM_SHA256"
KEY_EXCHANGE = "X25519"
GRACE_SECONDS = 15
HANDSHAKE_BURST = 64
SEQUENCE_CONNECTIONS = 32
SEQUENCE_STEP_SECONDS = 2
SUMMARY_SCRIPT = Path(__file__).with_name("summary.lua")


@dataclass(frozen=True)
class Load:
    requests: int
    received: int  # Bytes, with headers.


def wrk(target: Target, seconds: int, connections: int = 64, numbers: int = 0) -> Load:
    """With `numbers`, each request has one of that many in place of `NUMBER`, in path or host."""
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
    return _h2load(target, seconds, ["-c16", "-m8", f"-D{seconds}"])


def handshakes(target: Target, seconds: int) -> Load:
    """A connection for each request. None can resume: each burst is a process with no tickets."""
    options = ["--h1", f"-c{HANDSHAKE_BURST}", f"-n{HANDSHAKE_BURST}"]
    deadline = time.monotonic() + seconds
    bursts = []
    while time.monotonic() < deadline:
        bursts.append(_h2load(target, seconds, options))
    return Load(sum(each.requests for each in bursts), sum(each.received for each in bursts))


def downloads(target: Target, seconds: int) -> Load:
    """Whole downloads, one by one. wrk would cut the last short, and reads 8 KB at a time."""
    buffer, deadline = bytearray(2**20), time.monotonic() + seconds
    requests = received = 0
    with closing(HTTPConnection(LOOPBACK, target.port, timeout=GRACE_SECONDS)) as connection:
        try:
            while time.monotonic() < deadline:
                connection.request("GET", target.path, headers={"Host": target.host})
                reply = connection.getresponse()
                expect("a download's status", reply.status, 200)
                received += sum(iter(partial(reply.readinto, buffer), 0))
                expect("bytes missing from a download", reply.length, 0)
                requests += 1
        except (OSError, HTTPException) as error:
            raise BenchError(f"a download broke: {error!r}") from None
    return Load(requests, received)


def _h2load(target: Target, seconds: int, options: list[str]) -> Load:
    command = ["h2load", "-t1", *options, *target.header_options()]
    # Left to choose, the servers would not all pick the same.
    command += [f"--tls13-ciphers={CIPHER}", f"--groups={KEY_EXCHANGE}"]
    command += [f"--connect-to={LOOPBACK}:{target.port}", target.url]
    output = process.run(command, seconds + GRACE_SECONDS).decode()

    def find(pattern: str) -> str:
        if match := re.search(pattern, output):
            return match[1]
        raise BenchError(f"h2load did not print {pattern!r}:\n{output}")

    expect("h2load's TLS version", find(r"TLS Protocol: (\S+)"), "TLSv1.3")
    expect("h2load's cipher", find(r"Cipher: (\S+)"), CIPHER)
    expect("h2load's key exchange", find(r"Server Temp Key: (\S+)"), KEY_EXCHANGE)
    protocol = "h2" if target.http2 else "http/1.1"
    expect("h2load's protocol", find(r"Application protocol: (\S+)"), protocol)
    kinds = ["failed", "errored", "timeout", "3xx", "4xx", "5xx"]
    errors = {kind: int(find(rf"(\d+) {kind}")) for kind in kinds}
    return _load("h2load", int(find(r"(\d+) succeeded")), int(find(r"\((\d+)\) total")), errors)


def _load(generator: str, requests: int, received: int, errors: dict[str, int]) -> Load:
    if seen := [f"{kind} ({count})" for kind, count in errors.items() if count]:
        raise BenchError(f"{generator} saw errors: {', '.join(seen)}")
    if requests == 0:
        raise BenchError(f"{generator} got no replies")
    return Load(requests, received)
