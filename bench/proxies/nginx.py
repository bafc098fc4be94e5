"""nginx, tuned for each job, with a listener for each so that it has nothing to route."""

from collections.abc import Iterator
from contextlib import contextmanager

import content
import nginx_server
from client import LOOPBACK, free_port
from jobs import Job
from lab import Lab
from proxies.proxy import ACCESS_LOG, Running, cores_for

LOADER = (
    "<script>for(const i of document.querySelectorAll(`img.lazy`))"
    "{i.loading=`lazy`;i.src=i.dataset.src}</script>"
)


@contextmanager
def start(lab: Lab, jobs: list[Job]) -> Iterator[Running]:
    ports = {job: free_port() for job in jobs}
    files = {"bench.crt": lab.certificate, "bench.key": lab.key}
    if any(job.redirect for job in jobs):
        files["redirects.map"] = "".join(f"{old} {new};\n" for old, new in content.redirects())
    folder = lab.folder("nginx", files)
    with lab.folder_in_memory() as cache:
        config = _shared(lab, cache) + "".join(_server(job, ports[job]) for job in jobs)
        with nginx_server.start("nginx", config, folder, cores_for(lab, jobs)) as server:
            yield Running(server, ports, folder / ACCESS_LOG)


def _shared(lab: Lab, cache: str) -> str:
    return f"""
        {_upstream("origin", lab.origin.address)}
        proxy_http_version 1.1;
        proxy_set_header Connection "";
        proxy_set_header Host $host;
        proxy_set_header X-Forwarded-For $remote_addr;
        proxy_set_header X-Forwarded-Proto $scheme;
        proxy_set_header X-Forwarded-Host $host;
        proxy_max_temp_file_size 0;
        proxy_cache_path {cache} keys_zone=pages:1m inactive=1h use_temp_path=off;
        proxy_cache_key $scheme$host$request_uri;
        ssl_protocols TLSv1.3;
        ssl_certificate bench.crt;
        ssl_certificate_key bench.key;
    """


def _upstream(name: str, address: str) -> str:
    return f"""
        upstream {name} {{
            server {address};
            keepalive 128;
            keepalive_requests 1000000000;
            keepalive_timeout 1h;
        }}
    """


def _server(job: Job, port: int) -> str:
    if job.redirect:
        return _redirecting(job, port)
    if job.sites:
        return _routing(job, port)
    if not job.cache:
        return _proxying(job, port)
    if not job.rewrite:
        return _caching(job, port, "origin")
    # nginx filters after its cache, so one server would rewrite and compress every hit again.
    inner = free_port()
    rewriter = _upstream("rewriter", f"{LOOPBACK}:{inner}") + _proxying(job, inner)
    return rewriter + _caching(job, port, "rewriter")


def _redirecting(job: Job, port: int) -> str:
    return f"""
        map_hash_max_size 262144;
        map_hash_bucket_size 256;
        map $uri $moved {{ include redirects.map; }}
        server {{
            {_listen(job, port)}
            if ($moved) {{ return 301 http://{job.host}$moved; }}
            location / {{ proxy_pass http://origin; }}
        }}
    """


def _routing(job: Job, port: int) -> str:
    sites = "".join(
        f"""
        server {{
            {_listen(job, port)}
            server_name {host};
            location / {{ proxy_pass http://origin; }}
        }}
        """
        for host in job.hosts
    )
    return f"""
        server_names_hash_max_size 8192;
        server_names_hash_bucket_size 128;
        server {{ {_listen(job, port)} return 404; }}
        {sites}
    """


def _proxying(job: Job, port: int) -> str:
    rewrite = f"""
        # Few reads for a big page. Other jobs keep the small default, which is cheaper for them.
        proxy_buffer_size 64k;
        proxy_buffers 4 64k;
        sub_filter_once off;
        sub_filter '{content.INTERNAL}/' 'http://{job.host}/';
        sub_filter '<img src=' '<img class="lazy" data-src=';
        sub_filter '</body>' '{LOADER}</body>';
    """
    # The result is cached, so the smallest output is also the cheapest.
    gzip = "gzip on; gzip_comp_level 9; gzip_vary on;"
    large = "proxy_buffering off; proxy_buffer_size 1m; proxy_buffers 4 1m;"
    log = f"access_log {ACCESS_LOG} combined buffer=64k flush=200ms;"
    return f"""
        server {{
            {_listen(job, port)}
            {large if job.large else ""}
            {log if job.logged else ""}
            {rewrite if job.rewrite else ""}
            {gzip if job.gzip else ""}
            location / {{ proxy_pass http://origin; }}
        }}
    """


def _caching(job: Job, port: int, upstream: str) -> str:
    return f"""
        server {{
            {_listen(job, port)}
            proxy_cache pages;
            location / {{ proxy_pass http://{upstream}; }}
        }}
    """


def _listen(job: Job, port: int) -> str:
    # Without `reuseport`, one worker takes nearly every connection.
    options = {"ssl": job.tls, "http2": job.http2, "reuseport": job.workers > 1}
    return f"listen {LOOPBACK}:{port} {' '.join(name for name, on in options.items() if on)};"
