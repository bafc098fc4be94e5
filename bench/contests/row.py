"""One line of a contest's result: a figure for each proxy that took part."""

from dataclasses import dataclass, field
from enum import Enum, auto

# Foregate is held against the better of these.
RIVALS = ["nginx", "haproxy"]


class Kind(Enum):
    RATE = auto()  # Work per CPU-second: more is better.
    COST = auto()  # Time or memory: less is better.
    SCALING = auto()  # A proxy's rate in one set-up, divided by its own in another.


@dataclass(frozen=True)
class Goal:
    at_most: float
    times_nginx: bool = False


@dataclass(frozen=True)
class Row:
    name: str
    summary: str
    kind: Kind
    goal: Goal | None = None
    values: dict[str, float] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    def ratio_to(self, peer: str) -> float | None:
        ours, theirs = self.values.get("foregate"), self.values.get(peer)
        return ours / theirs if ours and theirs else None

    def ratio_to_best_rival(self) -> float | None:
        if any(rival in self.failures for rival in RIVALS):
            return None  # The one that failed might have been the best.
        ratios = filter(None, map(self.ratio_to, RIVALS))
        return (max if self.kind is Kind.COST else min)(ratios, default=None)

    def meets_goal(self) -> bool | None:
        """None if there is no goal, or no figure to hold against it."""
        if self.goal is None:
            return None
        value = self.ratio_to("nginx") if self.goal.times_nginx else self.values.get("foregate")
        return None if value is None else value <= self.goal.at_most
