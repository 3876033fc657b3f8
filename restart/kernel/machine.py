"""The kernel's memory, as the generated code and the Python around it both see it."""

from enum import IntEnum

from spn.compiled.code import Code, Value
from spn.compiled.lanes import Lanes, Layout, Slot
from spn.compiled.randomness import WORDS, Generator

ARRAYS = (
    "lanes",  # the chains: `Trial` slots, then the state
    "control",  # `Control` slots
    "stack",  # per lane, the frames of unfinished retrials
    "levels",  # a `Level` row per level, and one more that no trial can be in
    "pieces",  # of the importance function: sign, intercept and slopes
    "routes",  # where each route's pieces start
    "goal",
    "start",  # the state in which an episode begins
    "spread",  # the spread transitions, the immediate ones first
    "is_spread",  # per transition
    "census",  # per transition: fired, offered, seeded
    "batches",
    "visits",
    "births",
    "marks",  # a `Mark` row for each time of a curve
    "journal",
    "notices",  # of the journal
)
BUFFER_ROWS = 4096


class Exit(IntEnum):
    """Why the kernel returned."""

    PAUSED = 0  # the slice is over, or a buffer is full
    RESTING = 1  # every lane has finished its last batch
    DEAD = 2
    TRAP = 3
    FAULT = 4  # a rate, weight, delay or multiplicity is invalid
    CROWDED = 5  # a transition needs room for more clocks


class Activity(IntEnum):
    """What a lane's next step does."""

    MOVING = 0
    FRESH = 1  # no time passes: immediate transitions fire, clocks start, and the level is found from 0
    RESTING = 2


class Level(IntEnum):
    FLOOR = 0
    CEILING = 1
    OVERSAMPLING = 2
    WEIGHT = 3
    ANCHOR = 4
    STAKE = 5
    STEEPNESS = 6


class Mark(IntEnum):
    TIME = 0
    WEIGHT = 1  # of what is earned on the way to it
    ONWARD = 2  # the chance to go on from it


class Frame(IntEnum):
    """A saved crossing. The state follows these fields.

    Retrial k of those `LEFT` stands at the point `BASE + k·STRIDE` between the old and the new r, and is born
    in the level that holds that point. When none is left, the trial that crossed goes on.
    """

    LEVEL = 0
    LEFT = 1
    BASE = 2
    STRIDE = 3
    FACTOR = 4
    PARENT_BORN = 5
    PARENT_FACTOR = 6
    PARENT_ACTIVITY = 7
    MARK = 8  # the yield column's total before the retrials
    WEIGHT = 9  # of the retrials together
    LEARNED = 10  # for the control variates


class Control:
    """Settings and counters that all lanes share."""

    def __init__(self) -> None:
        self.layout = layout = Layout()
        self.steps_left, self.steps, self.firings, self.culprit = (layout.integer() for _ in range(4))
        self.routes, self.dead_level, self.stack_words = (layout.integer() for _ in range(3))
        self.batch, self.draining, self.batches = layout.real(), layout.integer(), layout.integer()
        self.visit_gap, self.visit_wait, self.visits = layout.real(), layout.integer(), layout.integer()
        self.learning, self.yield_column, self.births = (
            layout.integer() for _ in range(3)
        )  # learning: 2 with a census
        self.birth_rate, self.birth_credit, self.frames, self.frame_rewards = (layout.real() for _ in range(4))
        self.spread_immediates, self.whole_episodes = layout.integer(), layout.integer()
        self.check_wait = layout.integer()
        self.ghost_share, self.ghost_mass, self.spread = (layout.real() for _ in range(3))


class Trial:
    """What a lane knows of its running trial, apart from the state of the net."""

    def __init__(self, layout: Layout, columns: int) -> None:
        self.random = layout.integer(WORDS)
        self.activity, self.level, self.born, self.top = (
            layout.integer() for _ in range(4)
        )  # top: 0 in the main trial
        self.importance, self.floor, self.ceiling = (layout.real() for _ in range(3))
        self.factor, self.weight = (layout.real(), layout.real())  # weight = factor/r; thinning raises the factor
        self.forced, self.awaited = (layout.integer(), layout.integer())  # a ghost's timed or immediate transition
        self.mass, self.exposure, self.delay = (layout.real() for _ in range(3))
        self.anchor, self.stake, self.steepness = (layout.real() for _ in range(3))  # see `Stakes`
        self.learned = layout.real()  # the first route, which the stake follows: a floor under it promises nothing
        self.gained = layout.real()  # the factor on the stake since the importance was read
        self.group = layout.real()
        self.clock = layout.integer()  # which of its transition's clocks ran out last
        self.sums = layout.real(columns)


class Machine:
    """What every part of the generator works with."""

    def __init__(self, width: int, columns: int, controls: int, transitions: int) -> None:
        self.code = Code(ARRAYS)
        self.arrays = self.code.arrays
        self.layout, self.columns, self.controls = Layout(), columns, controls
        self.trial, self.control = Trial(self.layout, columns + controls), Control()
        self.lanes, self.shared = Lanes(self.arrays["lanes"], width), Lanes(self.arrays["control"])
        self.random = Generator(self.trial.random)
        self.nothing = transitions  # the index that stands for no transition
        self._first_state_row = 0

    def begin_state(self) -> None:
        """The slots handed out from now on are the state: what a retrial starts from."""
        self._first_state_row = self.layout.size

    @property
    def state(self) -> range:
        return range(self._first_state_row, self.layout.size)

    def sum(self, column: int | Value) -> Slot:
        return self.trial.sums.after(column)

    def abort_if(self, lanes: Lanes, condition: Value, reason: Exit) -> None:
        """Return to Python, which explains the fault from the state of the lane that has it."""
        with self.code.when(condition.any(), seldom=True):
            first = self.code.intrinsic("cttz", condition.bits())
            self.shared[self.control.culprit] = lanes.number if lanes.width == 1 else first
            self.code.exit(reason)
