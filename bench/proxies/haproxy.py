"""HAProxy, tuned for each job, with a listener for each so that it has nothing to route."""

from collections.abc import Iterator
from contextlib import contextmanager

import content
import process
from client import LOOPBACK, answers_ok, free_port
from jobs import Job
from lab import Lab
from proxies.proxy import Running, cores_for


@contextmanager
def start(lab: Lab, jobs: list[Job]) -> Iterator[Running]:
    ping, cores = free_port(), cores_for(lab, jobs)
    ports = {job: free_port() for job in jobs}
    listeners = "".join(_listener(lab, job, ports[job]) for job in jobs)
    files = {
        "haproxy.cfg": f"{_shared(ping, len(cores))}{listeners}\n",
        "bench.pem": lab.certificate + lab.key,
        "sites.map": "".join(f"{host} {job.name}-origin\n" for job in jobs for host in job.hosts),
    }
    if any(job.redirect for job in jobs):
        files["redirects.map"] = "".join(f"{old} {new}\n" for old, new in content.redirects())
    folder = lab.folder("haproxy", files)
    command = ["haproxy", "-db", "-f", "haproxy.cfg"]
    with process.start("HAProxy", command, folder, cores) as server:
        server.wait_until(lambda: answers_ok(ping, "/"))
        yield Running(server, ports, access_log=server.log)


def _shared(ping: int, workers: int) -> str:
    return f"""
        global
            nbthread {workers}
            maxconn 400
            # The 20 KB page leaves in one write.
            tune.bufsize 32768
            tune.pipesize 1048576
        defaults
            mode http
            timeout connect 5s
            timeout client 1h
            timeout server 1h
            http-reuse always
        cache pages
            total-max-size 4
            max-object-size 1048576
            max-age 3600
        frontend ping
            bind {LOOPBACK}:{ping}
            monitor-uri /
    """


def _listener(lab: Lab, job: Job, port: int) -> str:
    tls = f"ssl crt bench.pem ssl-min-ver TLSv1.3 alpn {'h2' if job.http2 else 'http/1.1'}"
    # The variable saves a second look-up.
    redirect = f"""
        http-request set-var(txn.moved) path,map_str(redirects.map)
        acl moved var(txn.moved) -m found
        http-request redirect code 301 location http://{job.host}%[var(txn.moved)] if moved
    """
    cache = """
        http-request cache-use pages
        http-response cache-store pages
    """
    # Standard output is a file. By way of syslog, a second program would have to be paid for.
    log = """
        log stdout format raw local0
        option httplog
    """
    # A backend's name that is not found falls through to the default.
    routing = """
        use_backend %[req.hdr(host),lower,map_str(sites.map)]
        default_backend unknown
        backend unknown
            http-request return status 404
    """
    return f"""
        frontend {job.name}
            bind {LOOPBACK}:{port} {tls if job.tls else ""}
            {log if job.logged else ""}
            {redirect if job.redirect else ""}
            {routing if job.sites else f"default_backend {job.name}-origin"}
        backend {job.name}-origin
            {cache if job.cache else ""}
            {"option splice-response" if job.large else ""}
            option forwardfor
            http-request set-header X-Forwarded-Proto {job.scheme}
            http-request set-header X-Forwarded-Host %[req.hdr(host)]
            server origin {lab.origin.address}
    """
