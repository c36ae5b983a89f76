"""A stretch of paced breathing, as the pacer shows it and the synthetic subject follows it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Pace:
    """Breaths start at `start_s` and repeat until `end_s`. The rest of each cycle is a pause."""

    start_s: float
    end_s: float
    rate_per_min: float
    inhale_share: float = 0.4
    exhale_share: float = 0.45
    # The volume of each breath when a bag fixes it, else 0.
    volume_l: float = 0.0

    @property
    def period_s(self) -> float:
        return 60 / self.rate_per_min
