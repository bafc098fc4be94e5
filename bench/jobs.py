"""What a proxy can be asked to do, and the six jobs at the centre of the benchmark."""

from dataclasses import dataclass

import content
from client import Target

DOMAIN = "bench.test"
NUMBERED_HOST = f"site-NUMBER.{DOMAIN}"


@dataclass(frozen=True)
class Job:
    """What to ask for and what a proxy must do with it. Each proxy derives its config from this."""

    name: str
    summary: str
    path: str
    redirect: bool = False
    cache: bool = False
    rewrite: bool = False
    gzip: bool = False
    tls: bool = False
    http2: bool = False
    large: bool = False
    sites: int = 0  # So many numbered hosts to choose among, in place of a listener of its own.
    # These two apply to a whole process, so such a job needs one to itself.
    logged: bool = False
    workers: int = 1

    @property
    def host(self) -> str:
        """A site for each job, so that none pays for another's features."""
        return self.hosts[-1]

    @property
    def hosts(self) -> list[str]:
        numbered = [NUMBERED_HOST.replace("NUMBER", str(n + 1)) for n in range(self.sites)]
        return numbered or [f"{self.name}.{DOMAIN}"]

    @property
    def scheme(self) -> str:
        return "https" if self.tls else "http"

    @property
    def reaches_origin(self) -> bool:
        return not (self.cache or self.redirect)

    def target(self, port: int) -> Target:
        headers = {"Accept-Encoding": "gzip"} if self.gzip else {}
        return Target(port, self.host, self.path, headers, self.tls, self.http2)


PROXY = Job("proxy", "1 KB passed through", "/1k.html")
HIT = Job("hit", "20 KB page from the cache", "/20k.html", cache=True)
REDIRECT = Job(
    "redirect",
    f"one of {content.REDIRECT_ROWS:,}",
    content.redirect(content.REDIRECT_ROWS // 2)[0],
    redirect=True,
)
JOBS = [
    PROXY,
    HIT,
    REDIRECT,
    Job(
        "rewrite",
        f"100 KB page, uncached, {len(content.IMAGES)} images and {len(content.LINKS)} links",
        "/100k.html",
        rewrite=True,
    ),
    Job(
        "rewrite-hit",
        "that page rewritten, gzipped and cached",
        "/100k.html",
        cache=True,
        rewrite=True,
        gzip=True,
    ),
    Job(
        "h2-hit",
        "1 KB from the cache over TLS 1.3 and HTTP/2",
        "/1k.html",
        cache=True,
        tls=True,
        http2=True,
    ),
]
