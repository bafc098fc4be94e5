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
from proxies.proxy import ACCESS_LOG, Running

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
    logged: bool = False,
    workers: int = 1,
    under: Sequence[str] = (),
) -> Iterator[Gateway]:
    """Run Foregate on the proxy's core, with `files` beside its config.

    `config` is TOML tables to add to the listeners and a backend named `origin`.
    `under` is a profiler's command.
    """
    if lab.settings.binary is None:
        raise BenchError("this needs foregate among --proxies")
    http, admin, https = free_port(), free_port(), free_port() if tls else None
    base = _base_config(lab, http, https, admin, ACCESS_LOG if logged else "off")
    beside = {"foregate.toml": f"threads = {workers}\n{base}{config}", **(files or {})}
    if tls:
        beside |= {"certs/bench.crt": lab.certificate, "certs/bench.key": lab.key}
    folder = lab.folder("foregate", beside)
    command = [*under, str(lab.settings.binary), "serve", "--config", str(folder / "foregate.toml")]
    cores = lab.settings.cores.for_workers(workers)
    with process.start("Foregate", command, folder, cores) as server:
        server.wait_until(lambda: answers_ok(admin, "/ping"))
        yield Gateway(server, folder, http, https, admin, time.monotonic() - server.started)


def _base_config(lab: Lab, http: int, https: int | None, admin: int, access_log: str) -> str:
    return f"""
        [listen]
        http = "{LOOPBACK}:{http}"
        {f'https = "{LOOPBACK}:{https}"' if https else ""}

        [admin]
        listen = "{LOOPBACK}:{admin}"

        [log]
        access = "{access_log}"

        [backend.origin]
        servers = ["http://{lab.origin.address}"]
    """


@contextmanager
def start(lab: Lab, jobs: list[Job]) -> Iterator[Running]:
    files = rule_files() if any(job.redirect for job in jobs) else {}
    tls, logged = any(job.tls for job in jobs), any(job.logged for job in jobs)
    workers = max(job.workers for job in jobs)
    with serve(lab, sites(jobs), files, tls=tls, logged=logged, workers=workers) as gateway:
        ports = {job: gateway.https if job.tls and gateway.https else gateway.http for job in jobs}
        yield Running(gateway.process, ports, gateway.folder / ACCESS_LOG, "cache-status")


def sites(jobs: list[Job]) -> str:
    return "".join(_site(job, host) for job in jobs for host in job.hosts)


def rule_files() -> dict[str, str]:
    rows = "".join(f"{old},{new},301\n" for old, new in content.redirects())
    return {RULE_FILE: "from,to,status\n" + rows}


def _site(job: Job, host: str) -> str:
    lines = ["", "[[site]]", f'hosts = ["{host}"]', 'backend = "origin"']
    if job.redirect:
        lines += [f'rules = ["{RULE_FILE}"]']
    if job.cache:
        lines += ['cache = { ttl = "1h" }']
    if job.rewrite:
        lines += [f'links = {{ "{content.INTERNAL}" = "/" }}', "html = { lazy_images = true }"]
    return "\n".join(lines) + "\n"
