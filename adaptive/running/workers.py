"""Running plans on all workers, within the budget of one measure."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from adaptive.options import Options, usable_cores
from adaptive.results import Progress, Purpose
from adaptive.running.tasks import Outcome, run_elsewhere, run_here
from restart import history
from restart.importance import Floats
from restart.plan import Census, Engine, Plan, Samples, Stream, Tally, Work
from spn.budget import OutOfBudget, limited, seconds_left, spend
from spn.frozen import frozen

_WORTH_A_TRIP = 0.02  # seconds that a round would take here
_MUCH_WORK, _LATE = 5.0, 0.4  # seconds at the engine's pace; and the share of the time that is left
_FEWEST_SECONDS = 2.0  # of a budget that leaves the solver time to load
_FIRST_STREAMS = 4  # more would leave each chain of the pilot and the tuning too little to do
_FAIR = 0.1  # a relative error


@frozen
class LogEntry:
    """One run in the log. `sums` are its columns added up, and `weight` is that of each of its batches."""

    purpose: Purpose
    thresholds: tuple[float, ...]
    retrials: tuple[int, ...]
    level_probabilities: tuple[float, ...]
    firings: int
    sums: Floats
    weight: float = 0.0


@frozen
class Spent:
    firings: int = 0
    seconds: float = 0.0


class Workers:
    """They keep the accounts: `logs` has, per problem, each run before the estimation proper.

    The time that they have `spent` leaves out compiling. `on_struggle` is called once, if the tuning stalls, or if
    there is still no fair estimate after much work or most of the time.
    """

    def __init__(
        self,
        name: str,
        options: Options,
        executor: Executor | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        before: Spent | None = None,
    ) -> None:
        self.options, self.executor, self.on_progress = options, executor, on_progress
        self.status = Progress(name, "pilot", 0, 0.0)
        self.logs: dict[int, list[LogEntry]] = defaultdict(list)
        self.before = before or Spent()
        self.firings = self.before.firings
        self._steps = 0
        self._started = self._reported = time.perf_counter()
        self._deadline = self._started + min(options.max_time, seconds_left())
        self._threads = ThreadPoolExecutor(min(options.jobs, usable_cores()))
        self._groups = self.before.firings  # a resumed run must not draw the same numbers again
        self._effort, self.has_doubts = 0.0, False
        self.on_struggle: Callable[[], None] | None = None

    def new_streams(self) -> list[Stream]:
        """Independent of all that these workers have handed out before. The phases add more."""
        self._groups += 1
        return [Stream((self.options.seed, self._groups, job)) for job in range(min(self.options.jobs, _FIRST_STREAMS))]

    def close(self) -> None:
        self._threads.shutdown(wait=False)

    @property
    def spent(self) -> Spent:
        return Spent(self.firings, self.before.seconds + time.perf_counter() - self._started)

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.perf_counter()

    @property
    def steps_per_second(self) -> float:
        """So far, by the clock. Many steps may fire nothing: those of ghosts, pauses, and the ends of episodes."""
        return self._steps / max(time.perf_counter() - self._started, 1e-3)

    @property
    def firings_left(self) -> float:
        return (self.options.max_firings or math.inf) - self.firings

    def report(self, status: Progress) -> None:
        self.status, self._reported = status, time.perf_counter()
        self._show()

    def run(self, engine: Engine, plan: Plan, streams: Sequence[Stream], work: Work) -> tuple[Tally, list[Stream]]:
        """Share the work evenly among the streams, and add up what they find."""
        if self.seconds_left <= 0 or self.firings_left <= 0:
            raise OutOfBudget
        self._effort += work.steps / engine.pace
        self._notice_struggle()
        jobs = len(streams)
        share = replace(
            work,
            steps=math.ceil(work.steps / jobs),
            patience=work.patience / jobs,
            limit=work.limit / jobs,
            firings=self.firings_left / jobs,
            samples=math.ceil(work.samples / jobs),
        )
        with limited(self.seconds_left):
            tallies, ends, _ = zip(*self._outcomes(engine, plan, streams, share), strict=True)
        tally = _merged(tallies, engine.chains)
        self.firings += tally.firings
        self._steps += tally.steps
        self._effort += (tally.steps - work.steps) / engine.pace
        if not tally.finished and (self.seconds_left <= 0 or any(t.firings >= share.firings for t in tallies)):
            raise OutOfBudget
        return tally, list(ends)

    def _outcomes(self, engine: Engine, plan: Plan, streams: Sequence[Stream], share: Work) -> list[Outcome]:
        """A round that is over sooner here than a trip to the workers would be stays here, with the same result."""
        spend()
        seconds = share.steps / engine.pace * math.ceil(len(streams) / usable_cores())
        if self.executor and seconds >= _WORTH_A_TRIP:
            return run_elsewhere(self.executor, self.options.jobs, engine, plan, streams, share, self._look)
        compiling = time.perf_counter()
        engine.prepare(plan)
        self._started += time.perf_counter() - compiling
        return run_here(self._threads, engine, plan, streams, share, self._look)

    def _look(self) -> None:
        spend()
        self._notice_struggle()
        self._show()

    def _notice_struggle(self) -> None:
        late = self.options.max_time > _FEWEST_SECONDS and self.seconds_left < _LATE * self.options.max_time
        fair = (self.status.rel_error or math.inf) <= max(self.options.rel_error, _FAIR) and not self.has_doubts
        if (late or self._effort > _MUCH_WORK) and not fair:
            self.struggle()

    def struggle(self) -> None:
        call, self.on_struggle = self.on_struggle, None
        if call:
            call()

    def _show(self) -> None:
        if self.on_progress:
            left = self.status.seconds_left
            if left is not None:
                left = max(left - (time.perf_counter() - self._reported), 0.0)
            now = replace(self.status, firings=self.firings, seconds=self.spent.seconds)
            self.on_progress(replace(now, seconds_left=left, budget_left=max(self.seconds_left, 0.0)))


def _merged(tallies: Sequence[Tally], chains: int) -> Tally:
    def joined(parts: list[Samples]) -> Samples:
        return Samples.joined([replace(part, groups=part.groups * len(parts) + k) for k, part in enumerate(parts)])

    return Tally(
        batches=np.concatenate([tally.batches for tally in tallies]),
        controls=np.concatenate([tally.controls for tally in tallies]),
        chains=np.concatenate([tally.chains + k * chains for k, tally in enumerate(tallies)]),
        firings=sum(tally.firings for tally in tallies),
        steps=sum(tally.steps for tally in tallies),
        visits=joined([tally.visits for tally in tallies]),
        births=joined([tally.births for tally in tallies]),
        census=Census(*np.sum([[t.census.fired, t.census.offered, t.census.seeded] for t in tallies], axis=0)),
        markings=np.concatenate([tally.markings for tally in tallies]),
        thinned=any(tally.thinned for tally in tallies),
        finished=all(tally.finished for tally in tallies),
        histories=history.joined([tally.histories for tally in tallies]),
        occupancy=sum(tally.occupancy for tally in tallies),
    )
