"""The one failure that the benchmark reports without a traceback."""


class BenchError(Exception):
    """Something is missing, did not start, or did not do the job."""


def expect(what: str, actual: object, expected: object) -> None:
    if actual != expected:
        raise BenchError(f"{what}: expected {expected!r:.200}, got {actual!r:.200}")
