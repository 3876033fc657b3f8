"""One run of a plan on a compiled program: its memory, and the calls into it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from restart.experiment import Column, Experiment
from restart.importance import Floats
from restart.kernel.curve import add_up_bins, mark_table
from restart.kernel.journal import Reader
from restart.kernel.machine import ARRAYS, BUFFER_ROWS, Activity, Exit, Frame, Level
from restart.kernel.program import Program
from restart.plan import Census, Plan, Samples, Stream, Tally, Work
from spn.compiled.code import INTEGER
from spn.compiled.lanes import Slot
from spn.compiled.randomness import WORDS
from spn.parts import Timed

_MOST_SAMPLES = 8  # times the number asked for; a plan that explodes would record without end
_NEVER = 2**50  # steps


class _Block:
    """Memory addressed by slots."""

    def __init__(self, rows: int, width: int) -> None:
        raw = np.zeros(rows * width + 8)
        skip = -raw.ctypes.data % 64 // 8  # vectors that straddle cache lines are slow
        self.words = raw[skip : skip + rows * width].reshape(rows, width)

    def __getitem__(self, slot: Slot) -> NDArray[Any]:
        return self.words[slot.fixed_row].view(np.int64 if slot.kind == INTEGER else np.float64)

    def __setitem__(self, slot: Slot, value: Any) -> None:
        self[slot][:] = value


class Run:
    def __init__(self, program: Program, experiment: Experiment, plan: Plan, stream: Stream, work: Work) -> None:
        self.program, self.experiment, self.work = program, experiment, work
        self.trial, self.control = program.trial, program.control
        self.lanes, self.shared = _Block(program.rows, program.width), _Block(program.control.layout.size, 1)
        self.frame_words = len(Frame) + len(program.state)
        self.dead_level = len(plan.thresholds) + 1
        transitions, features = len(experiment.net.transitions), len(experiment.features)
        routes = plan.importance.routes
        self.journal = work.sampling and Reader(experiment, work.sampling, program.width, stream.seed)
        assert bool(self.journal) == bool(experiment.journal_rows)
        self.arrays: dict[str, NDArray[Any]] = {
            "lanes": self.lanes.words,
            "control": self.shared.words,
            # Births rise up the stack, and a ghost adds a frame of its own. An odd size spreads lanes over the cache.
            "stack": np.zeros((program.width, (2 * self.dead_level + 2) * self.frame_words | 9)),
            "levels": _level_table(plan),
            "pieces": np.vstack([np.column_stack([(1.0, *route.signs), route.pieces]) for route in routes]),
            "routes": np.cumsum([0, *(len(route.pieces) for route in routes)], dtype=np.int64),
            "goal": np.array([*work.goal, *[math.inf] * (features - len(work.goal))], np.float64),
            "start": program.start,
            "spread": np.array(sorted(plan.spread, key=self._is_timed), np.int64),
            "is_spread": np.bincount(np.array(plan.spread, np.int64), minlength=transitions + 1).astype(np.float64),
            "census": np.zeros((transitions + 1, 3)),
            "batches": np.empty((BUFFER_ROWS, 1 + experiment.columns + program.controls)),
            "visits": np.empty((BUFFER_ROWS, 3 + features)),
            "births": np.empty((BUFFER_ROWS, 3 + features)),
            "marks": mark_table(experiment, plan),
            "journal": self.journal.ring if self.journal else np.empty(1),
            "notices": self.journal.notices if self.journal else np.empty(1),
        }
        self._addresses = [program.data.ctypes.data, *(self.arrays[name].ctypes.data for name in ARRAYS)]
        self._records: dict[str, list[Floats]] = {
            name: [self.arrays[name][:0]] for name in ("batches", "visits", "births")
        }
        self._sampled = 0
        self._load(stream)
        self._set_controls(plan)
        self._loaded = self.lanes.words[program.state.start :].copy()

    def _is_timed(self, transition: int) -> bool:
        return isinstance(self.experiment.net.transitions[transition].timing, Timed)

    def _set_controls(self, plan: Plan) -> None:
        shared, control, work = self.shared, self.control, self.work
        shared[control.routes] = len(plan.importance.routes) if plan.thresholds else 0
        shared[control.dead_level], shared[control.stack_words] = (self.dead_level, self.arrays["stack"].shape[1])
        shared[control.whole_episodes] = not work.stretches
        shared[control.batch] = max(work.batch, 1)
        # Sampling starts at a random point of its cycle. The first steps lie in level 0, and must not be favoured.
        for_visits, shared[control.birth_credit] = self.random[:2, 0] / 2.0**64
        shared[control.visit_gap] = gap = max(work.steps / work.samples, 1) if work.samples else _NEVER
        shared[control.visit_wait] = 1 + (2 * gap - 1) * (1 - math.sqrt(for_visits)) if work.samples else _NEVER
        if work.yield_column is not None:
            shared[control.learning], shared[control.yield_column] = 1 + work.census, work.yield_column
            shared[control.birth_rate] = 6 * work.samples / work.steps if plan.thresholds else 0
        if plan.spread:
            shared[control.spread_immediates] = sum(not self._is_timed(index) for index in plan.spread)
            shared[control.ghost_share], shared[control.spread] = plan.ghost_share, len(plan.spread)
            shared[control.ghost_mass] = len(plan.spread) * (1 - plan.ghost_share) / plan.ghost_share

    def _load(self, stream: Stream) -> None:
        """Put each lane's main trial in level 0. Its first step finds its level under this plan."""
        program, lanes, trial = self.program, self.lanes, self.trial
        lanes.words[program.state.start :] = program.start[:, None]
        if (random := (stream.state or {}).get("random")) is None:
            random = np.random.SeedSequence(stream.seed).generate_state(WORDS * program.width, np.uint64)
        if stream.state is not None:
            goes_on = self.work.stretches or not self.experiment.is_episodic
            rows = np.split(stream.state["rows"], np.cumsum(stream.state["sizes"])[:-1])
            blocks = program.blocks[: len(rows)] if self.journal else program.blocks  # its position starts anew
            for block, saved in zip(blocks, rows, strict=True) if goes_on else ():
                lanes.words[block.start : block.start + len(saved)] = saved.view(np.float64)
        self.random[:] = random.reshape(WORDS, -1)
        lanes[trial.activity], lanes[trial.factor], lanes[trial.weight] = Activity.FRESH, 1, 1
        lanes[trial.gained] = 1
        for field in (Level.FLOOR, Level.CEILING, Level.ANCHOR, Level.STAKE, Level.STEEPNESS):
            lanes[getattr(trial, field.name.lower())] = self.arrays["levels"][0, field]
        lanes[trial.group] = np.arange(program.width)

    @property
    def random(self) -> NDArray[np.uint64]:
        return self.lanes.words[self.trial.random.fixed_row :][:WORDS].view(np.uint64)

    @property
    def steps(self) -> int:
        return int(self.shared[self.control.steps][0])

    @property
    def firings(self) -> int:
        return int(self.shared[self.control.firings][0])

    def fill_journal(self) -> Exit:
        """Give the chains of a long run a past, by crude simulation that counts for nothing else."""
        assert self.journal
        lanes, shared, control = self.lanes, self.shared, self.control
        settings = [(slot, shared[slot][0]) for slot in (control.routes, control.ghost_share, control.batch)]
        shared[control.routes], shared[control.ghost_share], shared[control.batch] = 0, 0.0, math.inf
        with self.journal.paused():
            reason = self.advance(min(self.journal.sampling.lookback, self.experiment.journal_rows) + 1)
        for slot, value in settings:
            shared[slot] = value
        lanes.words[self.trial.sums.fixed_row :][: self.experiment.columns] = 0.0
        lanes[self.trial.activity] = Activity.FRESH
        return reason

    def advance(self, iterations: int) -> Exit:
        """Let every lane take so many steps."""
        self.shared[self.control.steps_left] = iterations
        while True:
            reason = Exit(self.program.code.call(*self._addresses))
            self._collect()
            if reason != Exit.PAUSED or self.shared[self.control.steps_left][0] <= 0:
                return reason

    def _collect(self) -> None:
        if self.journal:
            self.journal.collect()
        for name, records in self._records.items():
            count = self.shared[getattr(self.control, name)]
            if count[0] and (name == "batches" or self._sampled < 2 * _MOST_SAMPLES * self.work.samples):
                records.append(self.arrays[name][: count[0]].copy())
                self._sampled += count[0] * (name != "batches")
            count[0] = 0

    def drain(self) -> None:
        """From now on, a lane rests as soon as it can close its batch."""
        self.shared[self.control.draining], self.shared[self.control.batch] = 1, 1

    def thin(self, random: np.random.Generator) -> None:
        """Russian roulette for every trial but the main ones: half of them end, and the rest weigh double."""
        trial = self.trial
        for frame in self._frames():
            left, whole = frame[Frame.LEFT], frame.view(np.int64)
            every = max(2.0, left // 256)
            first = random.random() * every // 1
            frame[Frame.LEFT] = max(math.ceil((left - first) / every), 0)
            frame[Frame.BASE] += first * frame[Frame.STRIDE]
            frame[[Frame.STRIDE, Frame.FACTOR]] *= every
            if whole[Frame.PARENT_BORN] > 0:
                frame[Frame.PARENT_FACTOR] *= 2
                if random.random() < 0.5:
                    whole[Frame.PARENT_BORN] = self.dead_level
        retrials = self.lanes[trial.top] > 0
        lost = retrials & (random.random(len(retrials)) < 0.5)
        for slot in (trial.factor, trial.weight, trial.stake):
            self.lanes[slot] *= np.where(lost, 0, np.where(retrials, 2, 1))
        self.lanes[trial.born][lost] = self.dead_level
        self.lanes[trial.floor][lost], self.lanes[trial.ceiling][lost] = math.inf, math.nan

    def _frames(self) -> Iterator[Floats]:
        for lane, top in enumerate(self.lanes[self.trial.top]):
            yield from self.arrays["stack"][lane, :top].reshape(-1, self.frame_words)

    def markings(self) -> Floats:
        """Each lane's marking, as a row."""
        return self.lanes.words[self.program.state.start :][: len(self.experiment.net.places)].T

    def culprit(self) -> dict[str, int]:
        """The marking of the lane that made the kernel give up."""
        tokens = self.markings()[self.shared[self.control.culprit][0]]
        return dict(zip(self.experiment.net.place_index, map(int, tokens), strict=True))

    def saved_state(self, finished: bool) -> dict[str, Any]:
        """A run that was given up leaves the main trials where it found them."""
        rows = self.lanes.words[self.program.state.start :] if finished else self._loaded
        return {
            "random": self.random.copy(),
            "rows": rows.view(np.int64).copy(),
            "sizes": [len(block) for block in self.program.blocks],
        }

    def tally(self, thinned: bool, finished: bool) -> Tally:
        batches, visits, births = (np.concatenate(rows) for rows in self._records.values())
        if self.work.stretches and self.experiment.episode and self.experiment.episode.horizon:
            batches[:, 1 + Column.EPISODES] = batches[:, 1 + Column.TIME] / self.experiment.episode.horizon
        add_up_bins(self.experiment, batches[:, 1 : 1 + self.experiment.columns])
        return Tally(
            batches=batches[:, 1 : 1 + self.experiment.columns],
            controls=batches[:, 1 + self.experiment.columns :],
            chains=batches[:, 0].astype(np.int64),
            firings=self.firings,
            steps=self.steps,
            visits=Samples.from_rows(visits),
            births=Samples.from_rows(births),
            census=Census(*self.arrays["census"][:-1].T),
            markings=self.markings().astype(np.int64),
            thinned=thinned,
            finished=finished,
            histories=tuple(self.journal.histories) if self.journal else (),
            occupancy=self.journal.occupancy.sum(axis=1) if self.journal else 0.0,
        )


def _level_table(plan: Plan) -> Floats:
    oversampling = np.array([*plan.oversampling, math.inf])
    table = np.zeros((len(oversampling), len(Level)))
    table[:, Level.FLOOR] = [-math.inf, *(plan.floors or plan.thresholds), math.inf]
    table[:, Level.CEILING] = [*plan.thresholds, math.nan, math.nan]  # nothing reaches NaN, not even infinity
    table[:, Level.OVERSAMPLING], table[:, Level.WEIGHT] = oversampling, 1 / oversampling
    if plan.stakes:
        table[:-1, Level.ANCHOR] = [plan.thresholds[0], *plan.thresholds]
        table[:-1, Level.STAKE], table[:-1, Level.STEEPNESS] = plan.stakes.at_threshold, plan.stakes.steepness
    return table
