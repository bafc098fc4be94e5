"""One line of a measurement's result."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    label: str
    value: float
    unit: str
    at_most: float | None = None  # The goal, if there is one.

    @property
    def missed(self) -> bool:
        return self.at_most is not None and self.value > self.at_most
