"""What the benchmark needs from this machine, and what the report says about it."""

import os
import platform
import re
import shutil
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from errors import BenchError

REPOSITORY = Path(__file__).resolve().parent.parent
BUILD_SECONDS = 3600

DEBIAN_PACKAGES = {
    "caddy": "caddy",
    "curl": "curl",
    "h2load": "nghttp2-client",
    "haproxy": "haproxy",
    "nginx": "nginx",
    "openssl": "openssl",
    "redis-server": "redis-server",
    "taskset": "util-linux",
    "valgrind": "valgrind",
    "varnishd": "varnish",
    "wrk": "wrk",
}
VERSION_FLAGS = {"caddy": "version", "haproxy": "-v", "nginx": "-v", "varnishd": "-V"}


@dataclass(frozen=True)
class Cores:
    proxy: int
    load: int  # Shared by the origin, the load generator and this program.
    second_worker: int  # The same as `load` on a machine with two.

    def for_workers(self, count: int) -> list[int]:
        return [self.proxy, self.second_worker][:count]


def choose_cores() -> Cores:
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        raise BenchError("two cores are needed: one for the proxy, one for the origin and the load")
    # Hyper-threads of one core are numbered side by side or half the range apart, never at its ends
    # unless there is only one core.
    return Cores(proxy=cores[-1], load=cores[0], second_worker=cores[-2])


def require(programs: Iterable[str]) -> None:
    # Debian keeps servers in a folder that only root has on the path.
    os.environ["PATH"] = os.environ.get("PATH", os.defpath) + ":/usr/sbin"
    missing = sorted(DEBIAN_PACKAGES[name] for name in programs if not shutil.which(name))
    if missing:
        raise BenchError(f"Debian packages are missing. Run: apt-get install {' '.join(missing)}")


def foregate_binary(given: Path | None) -> Path:
    binary = (given or _build()).resolve()
    if not (binary.is_file() and os.access(binary, os.X_OK)):
        raise BenchError(f"{binary} is not an executable file")
    return binary


def _build() -> Path:
    if not shutil.which("cargo"):
        raise BenchError("cargo is missing. Install Rust, or pass --binary PATH")
    try:
        subprocess.run(
            ["cargo", "build", "--release"], cwd=REPOSITORY, timeout=BUILD_SECONDS, check=True
        )
    except subprocess.SubprocessError as error:
        raise BenchError(f"the build failed: {error}") from None
    return REPOSITORY / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "foregate"


def hardware() -> str:
    model = re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"{memory:.0f} GiB, Linux {platform.release()}"
    )


def version(program: str) -> str:
    flag = VERSION_FLAGS.get(program, "--version")
    # Some print it to stderr, and wrk then exits with 1.
    done = subprocess.run([program, flag], capture_output=True, text=True, timeout=10, check=False)
    number = re.search(r"\d+\.\d+\.\d+", done.stdout + done.stderr)
    return f"{Path(program).name} {number[0] if number else '(unknown version)'}"
