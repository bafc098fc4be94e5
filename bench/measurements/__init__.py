"""Figures of Foregate alone, by the names that --only takes.

To add one, write a module like this and name its function in MEASUREMENTS:

    def measure(lab: Lab) -> Iterator[Figure]:
        site = '[[site]]\\nhosts = ["*"]\\nbackend = "origin"\\nrules = ["a.csv"]'
        with foregate.serve(lab, site, {"a.csv": "from,to\\n/a,/b\\n"}) as gateway:
            load.wrk(gateway.target("/1k.html"), lab.settings.seconds, connections=500)
            yield Figure("peak memory", gateway.process.peak_rss_mib(), "MiB", at_most=64)

Files put in `lab.origin.root` are served by the origin. Raise BenchError when a check fails.
"""

from collections.abc import Callable, Iterable

from lab import Lab
from measurements import (
    cache_size,
    cluster_hit,
    cluster_purge,
    cluster_redis,
    console,
    idle_connections,
    iis_rules,
    label_routers,
    large_bodies,
    long_list,
    slow_reader,
    soak,
)
from measurements.figure import Figure

MEASUREMENTS: dict[str, Callable[[Lab], Iterable[Figure]]] = {
    "slow-reader": slow_reader.measure,
    "long-list": long_list.measure,
    "iis-rules": iis_rules.measure,
    "label-routers": label_routers.measure,
    "large-bodies": large_bodies.measure,
    "cache-memory": cache_size.memory,
    "large-purge": cache_size.large_purge,
    "console": console.measure,
    "idle-connections": idle_connections.measure,
    "cluster-purge": cluster_purge.measure,
    "cluster-hit": cluster_hit.measure,
    "cluster-redis": cluster_redis.measure,
    "soak": soak.measure,
}
