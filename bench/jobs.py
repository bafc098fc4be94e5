"""The six jobs that every proxy is given."""

from dataclasses import dataclass

import content
from client import Target

DOMAIN = "bench.test"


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
    http2: bool = False

    @property
    def host(self) -> str:
        """A site for each job, so that none pays for another's features."""
        return f"{self.name}.{DOMAIN}"

    @property
    def reaches_origin(self) -> bool:
        return not (self.cache or self.redirect)

    def target(self, port: int) -> Target:
        headers = {"Accept-Encoding": "gzip"} if self.gzip else {}
        return Target(port, self.host, self.path, headers, self.http2)


JOBS = [
    Job("proxy", "1 KB passed through", "/1k.html"),
    Job("hit", "20 KB page from the cache", "/20k.html", cache=True),
    Job(
        "redirect",
        f"one of {content.REDIRECT_ROWS:,}",
        content.redirect(content.REDIRECT_ROWS // 2)[0],
        redirect=True,
    ),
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
        "h2-hit", "1 KB from the cache over TLS 1.3 and HTTP/2", "/1k.html", cache=True, http2=True
    ),
]
