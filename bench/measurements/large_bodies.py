"""A huge sitemap and a huge page are rewritten. Held whole, either would show in memory."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException

from client import LOOPBACK, Target
from errors import BenchError, expect
from lab import Lab
from measurements.figure import Figure
from proxies import foregate

MB = 10**6
GOAL_MIB = 16
INTERNAL = "http://cm.internal"
LOADER = re.compile(rb"<script>[^<]*</script>")

SITE = f"""
[[site]]
hosts = ["*"]
backend = "origin"
links = {{ "{INTERNAL}" = "/" }}
html = {{ lazy_images = true, eager_images = 0 }}
sitemap = true
"""


@dataclass(frozen=True)
class Document:
    """`entry` is repeated between `start` and `end`, and must come out as `rewritten`."""

    name: str
    extension: str
    megabytes: int
    start: str
    entry: str
    rewritten: str
    end: str

    def body(self, entry: str, origin: str, count: int) -> bytes:
        entries = (entry.format(origin=origin, n=n) for n in range(count))
        return (self.start + "".join(entries) + self.end).encode()


SITEMAP_ENTRY = "<url><loc>{origin}/products/{n:07}</loc><lastmod>2026-01-01</lastmod></url>\n"
DOCUMENTS = [
    Document("sitemap", "xml", 50, "<urlset>\n", SITEMAP_ENTRY, SITEMAP_ENTRY, "</urlset>\n"),
    Document(
        "page",
        "html",
        10,
        "<!doctype html><head></head><body>\n",
        '<p><a href="{origin}/products/{n:07}">A product</a><img src="/{n:07}.png"></p>\n',
        '<p><a href="{origin}/products/{n:07}">A product</a>'
        '<img data-src="/{n:07}.png" class="lazy"></p>\n',
        "</body>\n",
    ),
]


def measure(lab: Lab) -> Iterator[Figure]:
    for document in DOCUMENTS:
        label = f"{document.megabytes} MB {document.name}"
        entry_size = len(document.entry.format(origin=INTERNAL, n=0))
        # A process for each case, because the peak never comes down.
        with foregate.serve(lab, SITE) as gateway:
            peaks = []
            for count in (1, document.megabytes * MB // entry_size):
                name = f"{document.name}-{count}.{document.extension}"
                (lab.origin.root / name).write_bytes(document.body(document.entry, INTERNAL, count))
                try:
                    _check(label, gateway.target(f"/{name}"), document, count)
                except (OSError, HTTPException) as error:
                    gateway.process.check_alive()
                    raise BenchError(f"{label}: the download broke: {error!r}") from None
                peaks.append(gateway.process.peak_rss_mib())
        added = peaks[1] - peaks[0]
        yield Figure(f"peak resident memory added by a {label}", added, "MiB", at_most=GOAL_MIB)


def _check(label: str, target: Target, document: Document, count: int) -> None:
    with closing(HTTPConnection(LOOPBACK, target.port, timeout=10)) as connection:
        connection.request("GET", target.path, headers={"Host": target.host})
        reply = connection.getresponse()
        expect(f"{label}: status", reply.status, 200)
        body, loaders = LOADER.subn(b"", reply.read())
    expect(f"{label}: loaders", loaders, document.start.count("</head>"))
    if body != document.body(document.rewritten, f"http://{target.host}", count):
        raise BenchError(f"{label}: the rewritten body is wrong; it starts {body[:200]!r}")
