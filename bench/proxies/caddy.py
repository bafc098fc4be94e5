"""Caddy, tuned for each job, with a listener for each so that it has nothing to route."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

import content
import process
from client import LOOPBACK, answers_ok, free_port
from jobs import Job
from lab import Lab
from proxies.proxy import ACCESS_LOG, Running, cores_for

Json = dict[str, object]

# Fewer collections, for more memory.
GARBAGE_COLLECTION = "GOGC=400"


def can_do(job: Job) -> bool:
    """Caching and editing a body take plug-ins, which the package lacks."""
    return not (job.cache or job.rewrite)


@contextmanager
def start(lab: Lab, jobs: list[Job]) -> Iterator[Running]:
    ping = free_port()
    ports = {job: free_port() for job in jobs}
    config = json.dumps(_config(lab, ports, ping))
    files = {"caddy.json": config, "bench.crt": lab.certificate, "bench.key": lab.key}
    folder = lab.folder("caddy", files)
    command = ["env", f"XDG_DATA_HOME={folder}", f"XDG_CONFIG_HOME={folder}", GARBAGE_COLLECTION]
    command += ["caddy", "run", "--config", "caddy.json"]
    with process.start("Caddy", command, folder, cores_for(lab, jobs)) as server:
        server.wait_until(lambda: answers_ok(ping, "/"))
        # Its listeners open in no fixed order, and this line comes after the last.
        server.wait_until(lambda: b"serving initial configuration" in server.log.read_bytes())
        yield Running(server, ports, folder / ACCESS_LOG)


def _config(lab: Lab, ports: dict[Job, int], ping: int) -> Json:
    servers = {job.name: _server(lab, job, port) for job, port in ports.items()}
    servers["ping"] = _listener(ping, [{"handle": [{"handler": "static_response"}]}])
    access = ["http.log.access"]
    file = {"output": "file", "filename": ACCESS_LOG, "roll": False}
    logs = {"default": {"exclude": access}, "access": {"include": access, "writer": file}}
    certificates = {"load_files": [{"certificate": "bench.crt", "key": "bench.key"}]}
    return {
        "admin": {"disabled": True, "config": {"persist": False}},
        "logging": {"logs": logs},
        "apps": {
            "http": {"servers": servers},
            "tls": {"certificates": certificates, "disable_ocsp_stapling": True},
        },
    }


def _server(lab: Lab, job: Job, port: int) -> Json:
    routes = _redirects(job) if job.redirect else []
    pool = {"max_idle_conns_per_host": 128, "idle_timeout": "1h"}
    transport: Json = {"protocol": "http", "compression": False, "keep_alive": pool}
    if job.large:
        transport["read_buffer_size"] = 2**18
    proxy = {
        "handler": "reverse_proxy",
        "upstreams": [{"dial": lab.origin.address}],
        "transport": transport,
    }
    if job.sites:
        # One matcher searches its hosts by halves. A route for each site would be tried in turn.
        routes += [{"match": [{"host": job.hosts}], "handle": [proxy]}]
        routes += [{"handle": [{"handler": "static_response", "status_code": 404}]}]
    else:
        routes += [{"handle": [proxy]}]
    server = _listener(port, routes)
    if job.tls:
        server["tls_connection_policies"] = [{"protocol_min": "tls1.3"}]
    if job.logged:
        server["logs"] = {}
    return server


def _listener(port: int, routes: list[Json]) -> Json:
    return {
        "listen": [f"{LOOPBACK}:{port}"],
        "protocols": ["h1"],
        "automatic_https": {"disable": True},
        "routes": routes,
    }


def _redirects(job: Job) -> list[Json]:
    """`map` is Caddy's look-up table. It tries the rows in turn."""
    table = {
        "handler": "map",
        "source": "{http.request.uri.path}",
        "destinations": ["{moved}"],
        "mappings": [{"input": old, "outputs": [new]} for old, new in content.redirects()],
        "defaults": ["none"],
    }
    # The variable saves a second look-up.
    keep = {"handler": "vars", "moved": "{moved}"}
    location = {"Location": [f"http://{job.host}{{http.vars.moved}}"]}
    redirect = {"handler": "static_response", "status_code": 301, "headers": location}
    return [
        {"handle": [table, keep]},
        {"match": [{"not": [{"vars": {"moved": ["none"]}}]}], "handle": [redirect]},
    ]
