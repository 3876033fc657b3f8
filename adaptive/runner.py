"""The chains of one experiment, and the log of what they have run."""

from dataclasses import dataclass, field

import numpy as np

from adaptive.crew import Crew
from adaptive.results import Purpose
from adaptive.subject import Subject
from adaptive.tails import Tail
from adaptive.thresholds import level_probabilities
from restart.importance import Floats
from restart.plan import Plan, Samples, Stream, Tally, Work


@dataclass(frozen=True)
class Entry:
    """One run in the log. `sums` are its columns added up, and `weight` is that of each of its batches."""

    purpose: Purpose
    thresholds: tuple[float, ...]
    retrials: tuple[int, ...]
    level_probabilities: tuple[float, ...]
    firings: int
    sums: Floats
    weight: float = 0.0


@dataclass
class Runner:
    subject: Subject
    crew: Crew
    streams: list[Stream]
    log: list[Entry] = field(default_factory=list)

    @staticmethod
    def start(subject: Subject, crew: Crew, log: list[Entry] | None = None) -> "Runner":
        return Runner(subject, crew, crew.new_streams(), [] if log is None else log)

    @property
    def chains(self) -> int:
        return len(self.streams) * self.subject.engine.chains

    def run(self, plan: Plan, work: Work, purpose: Purpose, weight: float = 0.0) -> Tally:
        tally, self.streams = self.crew.run(self.subject.engine, plan, self.streams, work)
        seen = bool(plan.thresholds) and len(tally.visits) > 0
        chances = level_probabilities(plan, tail_under(plan, tally.visits)) if seen else ()
        sums = tally.batches.sum(axis=0)
        self.log.append(Entry(purpose, plan.thresholds, plan.retrials, chances, tally.firings, sums, weight))
        return tally


def tail_under(plan: Plan, visits: Samples) -> Tail:
    return Tail.of(plan.importance(visits.features), visits)


def steps_per_main_step(plan: Plan, visits: Samples) -> float:
    """The work of all trials per step of the main one, were the net to go on as in these visits."""
    levels = np.searchsorted(plan.thresholds, np.nan_to_num(plan.importance(visits.features), nan=-np.inf), "right")
    trials = float(visits.weights @ np.array(plan.oversampling)[levels] / visits.weights.sum())
    return trials / (1 - plan.ghost_share) if plan.spread else trials


def successes(rewards: Floats) -> float:
    """How many equal, independent rewards would be as informative as these batches' are."""
    sizes = np.abs(rewards)
    if not sizes.any():
        return 0.0
    sizes = sizes / sizes.max()
    return float(sizes.sum() ** 2 / (sizes @ sizes))
