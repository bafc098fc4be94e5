"""Several Foregates on one Redis, all on the proxy's core."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

from client import LOOPBACK, Connection
from errors import BenchError
from lab import Lab
from proxies import foregate
from proxies.foregate import Gateway
from redis_server import Redis

_SECRET = secrets.token_hex(16)


@contextmanager
def serve(
    lab: Lab,
    redis: Redis,
    size: int,
    config: str,
    files: dict[str, str] | None = None,
    *,
    first_under: Sequence[str] = (),
) -> Iterator[list[Gateway]]:
    """Yields once every node sees all. `first_under` is a profiler's command for the first."""
    with ExitStack() as stack:
        nodes = []
        for number in range(size):
            under = first_under if number == 0 else ()
            node = foregate.serve(lab, _table(redis, number) + config, files, under=under)
            nodes.append(stack.enter_context(node))
        for each in nodes:
            _wait_to_see(each, size)
        yield nodes
        for each in nodes:
            each.process.check_alive()


def _table(redis: Redis, number: int) -> str:
    return f"""
        [cluster]
        redis = "redis://{LOOPBACK}:{redis.port}"
        name = "bench"
        secret = "{_SECRET}"
        node = "node-{number}"
    """


def _wait_to_see(node: Gateway, size: int) -> None:
    with closing(Connection(node.admin)) as admin:
        node.process.wait_until(lambda: _nodes_seen(admin) == size)


def _nodes_seen(admin: Connection) -> int:
    if cluster := admin.json("/api/overview").get("cluster"):
        return len(cluster["nodes"])
    raise BenchError("/api/overview says nothing of a cluster")
