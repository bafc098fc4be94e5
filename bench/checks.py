"""Prove that a proxy does the job, so that no figure rewards skipping the work."""

import gzip
import re
import time
import zlib
from dataclasses import replace

import content
from client import LOOPBACK, Reply, Target, fetch
from errors import BenchError, expect
from jobs import DOMAIN, Job
from load import Load
from origin import Origin
from proxies.proxy import Running
from rewritten import check_rewritten

HEAD_ALLOWANCE = 1024


def check_reply(job: Job, proxy: Running, origin: Origin) -> Reply:
    """Check the reply that will be timed, and return it."""
    target = job.target(proxy.ports[job])
    if job.cache:
        fetch(target)
        time.sleep(0.1)  # A cache may finish storing just after it has answered.
    before = origin.requests()
    reply = fetch(target)
    reached = origin.requests() - before
    expect("protocol", reply.version, "HTTP/2" if job.http2 else "HTTP/1.1")
    expect("status", reply.status, 301 if job.redirect else 200)
    expect("requests that reached the origin", reached, int(job.reaches_origin))
    if job.redirect:
        _check_redirects(target)
    else:
        _check_body(job, reply, (origin.root / job.path.lstrip("/")).read_bytes())
    if job.cache and proxy.hit_header:
        said = reply.headers.get(proxy.hit_header, "")
        if not re.search(r"\bhit\b", said):
            raise BenchError(f"{proxy.hit_header}: expected a hit, got {said!r}")
    if job.sites:
        expect("status of the first site", fetch(replace(target, host=job.hosts[0])).status, 200)
        expect("status of no site", fetch(replace(target, host=f"none.{DOMAIN}")).status, 404)
    if job.reaches_origin:
        forwarded = fetch(replace(target, path="/forwarded")).body.decode(errors="replace")
        expected = f"{LOOPBACK} {job.scheme} {job.host}"
        expect("X-Forwarded-For, -Proto and -Host", forwarded, expected)
    return reply


def _check_redirects(target: Target) -> None:
    for row in (0, content.REDIRECT_ROWS // 2, content.REDIRECT_ROWS - 1):
        old, new = content.redirect(row)
        location = fetch(replace(target, path=old)).headers.get("location")
        expect(f"Location of {old}", location, f"http://{target.host}{new}")


def _check_body(job: Job, reply: Reply, original: bytes) -> None:
    expect("Content-Encoding", reply.headers.get("content-encoding"), "gzip" if job.gzip else None)
    try:
        body = gzip.decompress(reply.body) if job.gzip else reply.body
    except (OSError, EOFError, zlib.error) as error:
        raise BenchError(f"the body is not gzip: {error}") from None
    if job.rewrite:
        check_rewritten(body, original, job.host)
    else:
        expect("body length", len(body), len(original))
        expect("body", body, original)


def check_round(job: Job, checked: Reply, load: Load, reached_origin: int) -> None:
    """Check that the replies under load were of the kind that was checked alone."""
    if not job.reaches_origin:
        expect("requests that reached the origin under load", reached_origin, 0)
    elif reached_origin < load.requests:
        raise BenchError(f"only {reached_origin} of {load.requests} requests reached the origin")
    # wrk does not tell a 2xx from a 3xx, but their sizes do. The slack is for chunk framing and
    # for replies that the end of the round cut short.
    size, mean = len(checked.body), load.received / load.requests
    if not size * 0.98 <= mean <= size * 1.1 + HEAD_ALLOWANCE:
        raise BenchError(f"replies averaged {mean:.0f} bytes under load; the body has {size}")
