"""Varnish, tuned for one core, with a listener for each job so that it has nothing to route."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager

import process
from client import LOOPBACK, answers_ok, free_port
from jobs import Job
from lab import Lab
from proxies.proxy import ACCESS_LOG, Running, cores_for

PARAMETERS = [
    "thread_pools=1",
    # A thread for each connection and each fetch, so that none starts during a round.
    "thread_pool_min=200",
    "timeout_idle=3600",
    "backend_idle_timeout=3600",
]
# Varnish writes these to shared memory even if nothing reads them. varnishncsa needs none.
UNREAD_RECORDS = "-BereqHeader,-BerespHeader,-BereqUnset,-BerespUnset,-VCL_call,-VCL_return,-TTL"
ACCESS_RECORDS = "-ReqHeader,-RespHeader,-ReqUnset,-RespUnset,-Timestamp"


def can_do(job: Job) -> bool:
    """As packaged, it has no TLS, look-up table or body editing, and no sites or workers."""
    return not (job.tls or job.redirect or job.rewrite or job.sites or job.workers > 1)


@contextmanager
def start(lab: Lab, jobs: list[Job]) -> Iterator[Running]:
    ping = free_port()
    ports = {job: free_port() for job in jobs}
    logged = any(job.logged for job in jobs)
    folder = lab.folder("varnish", {"bench.vcl": _vcl(lab, jobs)})
    masked = UNREAD_RECORDS if logged else f"{UNREAD_RECORDS},{ACCESS_RECORDS}"
    with lab.folder_in_memory() as state:
        command = ["varnishd", "-F", "-j", "none", "-T", "none", "-n", state, "-s", "malloc,256m"]
        command += ["-f", str(folder / "bench.vcl"), "-a", f"ping={LOOPBACK}:{ping}"]
        command += [f"-a{_socket(job)}={LOOPBACK}:{port}" for job, port in ports.items()]
        command += [f"-p{parameter}" for parameter in [*PARAMETERS, f"vsl_mask={masked}"]]
        if any(job.large for job in jobs):
            command += ["-pfetch_chunksize=1m"]
        if logged:
            # In one process group, so that the CPU time of both counts.
            logger = shlex.join(["varnishncsa", "-n", state, "-t", "off", "-w", ACCESS_LOG])
            command = ["sh", "-c", f"{logger} & exec {shlex.join(command)}"]
        with process.start("Varnish", command, folder, cores_for(lab, jobs)) as server:
            log = folder / ACCESS_LOG
            server.wait_until(lambda: answers_ok(ping, "/"))
            if logged:
                # The logger misses what comes before it has attached.
                server.wait_until(lambda: answers_ok(ping, "/") and log.stat().st_size > 0)
            yield Running(server, ports, log)


def _vcl(lab: Lab, jobs: list[Job]) -> str:
    choices = "".join(
        f'if (local.socket == "{_socket(job)}") {{ return ({_action(job)}); }}\n' for job in jobs
    )
    return f"""vcl 4.1;
        backend origin {{ .host = "{LOOPBACK}"; .port = "{lab.origin.port}"; }}
        sub vcl_recv {{
            {choices}
            return (synth(200));
        }}
        sub vcl_backend_fetch {{ call forwarded; }}
        sub vcl_pipe {{ call forwarded; }}
        sub forwarded {{
            set bereq.http.X-Forwarded-Proto = "http";
            set bereq.http.X-Forwarded-Host = bereq.http.Host;
        }}
    """


def _socket(job: Job) -> str:
    return job.name.replace("-", "_")


def _action(job: Job) -> str:
    return "hash" if job.cache else "pass"
