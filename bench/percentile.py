"""Percentiles by nearest rank, so that each is a value that was seen."""

from math import ceil


def percentile(values: list[float], rank: int) -> float:
    return sorted(values)[ceil(len(values) * rank / 100) - 1]
