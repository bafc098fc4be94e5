"""Count a server's instructions, thread by thread. Unlike times, counts hardly vary."""

import re
from pathlib import Path

import process
from errors import BenchError
from process import Process

COMMAND = ["valgrind", "--tool=callgrind", "--instr-atstart=no", "--separate-threads=yes"]
COMMAND += ["--callgrind-out-file=profile"]


def switch_on(server: Process) -> None:
    _control(server, "--instr=on")


def forget(server: Process) -> None:
    _control(server, "--zero")


def dump(server: Process) -> list[Path]:
    """A profile for each thread. Only once for a server."""
    _control(server, "--dump")
    if profiles := list(server.log.parent.glob("profile.*")):
        return profiles
    raise BenchError("callgrind wrote no profile")


def instructions(profile: Path) -> int:
    if total := re.search(rb"^totals: (\d+)", profile.read_bytes(), re.MULTILINE):
        return int(total[1])
    raise BenchError(f"callgrind's {profile.name} has no total")


def _control(server: Process, option: str) -> None:
    process.run(["callgrind_control", option, str(server.leader.pid)])
