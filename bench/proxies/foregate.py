"""Foregate, set up for the jobs or with any sites that a measurement needs."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import content
import process
from client import LOOPBACK, Target, answers_ok, free_port
from errors import BenchError
from jobs import DOMAIN, Job
from lab import Lab
from process import Process
from proxies.proxy import Running

RULE_FILE = "rules/redirects.csv"


@dataclass(frozen=True)
class Gateway:
    process: Process
    folder: Path
    http: int
    https: int | None
    admin: int
    seconds_to_ready: float

    def target(self, path: str, host: str = DOMAIN) -> Target:
        return Target(self.http, host, path)


@contextmanager
def serve(
    lab: Lab,
    config: str,
    files: dict[str, str] | None = None,
    *,
    tls: bool = False,
    under: Sequence[str] = (),
) -> Iterator[Gateway]:
    """Run Foregate on the proxy's core, with `files` beside its config.

    `config` is TOML tables to add to one thread, the listeners and a backend named `origin`.
    `under` is a profiler's command.
    """
    if lab.settings.binary is None:
        raise BenchError("this needs foregate among --proxies")
    http, admin, https = free_port(), free_port(), free_port() if tls else None
    beside = {"foregate.toml": _base_config(lab, http, https, admin) + config, **(files or {})}
    if tls:
        beside |= {"certs/bench.crt": lab.certificate, "certs/bench.key": lab.key}
    folder = lab.folder("foregate", beside)
    command = [*under, str(lab.settings.binary), "serve", "--config", str(folder / "foregate.toml")]
    started = time.monotonic()
    with process.start("Foregate", command, folder, lab.settings.cores.proxy) as server:
        server.wait_until(lambda: answers_ok(admin, "/ping"))
        yield Gateway(server, folder, http, https, admin, time.monotonic() - started)


def _base_config(lab: Lab, http: int, https: int | None, admin: int) -> str:
    return f"""
        threads = 1

        [listen]
        http = "{LOOPBACK}:{http}"
        {f'https = "{LOOPBACK}:{https}"' if https else ""}

        [admin]
        listen = "{LOOPBACK}:{admin}"

        [log]
        access = "off"

        [backend.origin]
        servers = ["http://{lab.origin.address}"]
    """


@contextmanager
def start(lab: Lab, jobs: list[Job]) -> Iterator[Running]:
    files = rule_files() if any(job.redirect for job in jobs) else {}
    with serve(lab, sites(jobs), files, tls=any(job.http2 for job in jobs)) as gateway:
        ports = {
            job: gateway.https if job.http2 and gateway.https else gateway.http for job in jobs
        }
        yield Running(gateway.process, ports, hit_header="cache-status")


def sites(jobs: list[Job]) -> str:
    return "".join(map(_site, jobs))


def rule_files() -> dict[str, str]:
    rows = "".join(f"{old},{new},301\n" for old, new in content.redirects())
    return {RULE_FILE: "from,to,status\n" + rows}


def _site(job: Job) -> str:
    lines = ["", "[[site]]", f'hosts = ["{job.host}"]', 'backend = "origin"']
    if job.redirect:
        lines += [f'rules = ["{RULE_FILE}"]']
    if job.cache:
        lines += ['cache = { ttl = "1h" }']
    if job.rewrite:
        lines += [f'links = {{ "{content.INTERNAL}" = "/" }}', "html = { lazy_images = true }"]
    return "\n".join(lines) + "\n"
