"""Control variates: sums that have mean 0, and that rise and fall with the luck of the trials.

Most of RESTART's variance is the luck of which transition fires next. A trial's *stake* is the reward that it
can expect, and a firing multiplies that by about exp(the rise in importance). What the firing did to the stake,
less what the rates made it do on average, has mean 0 however wrong the stake is. Where the importance
function is good, the sum of these differences is nearly the whole error of the estimate.
"""

import operator
from collections import defaultdict
from collections.abc import Callable
from functools import reduce

from restart.experiment import Experiment
from restart.kernel.function import first_slopes
from restart.kernel.machine import Machine
from restart.kernel.unrolled import UnrolledGame
from spn.compiled.code import Value, Variable
from spn.compiled.elementary import rough_exp
from spn.expressions import Expression, Number, Tokens
from spn.structure.conditions import linear_form

_STEPS_PER_SLOPES = 16
_STEPS_PER_CHECK, _MANY_RIVALS = 2, 6  # with fewer, each firing moves the importance too far to skip a check


class Controls:
    def __init__(self, machine: Machine, experiment: Experiment, game: UnrolledGame) -> None:
        self.machine, self.code, self.lanes, self.game = machine, machine.code, machine.lanes, game
        self.features = experiment.features
        self._steps_until_slopes = self.code.variable(0)

    def before_firing(self, features: Callable[[], list[Value]], transition: Value, wait: Value) -> None:
        """Take off what the race that has just been run was expected to gain."""
        lanes, trial, machine = self.lanes, self.machine.trial, self.machine
        rise = (lanes[trial.learned] - lanes[trial.anchor]) * lanes[trial.steepness]
        self._stake = lanes[trial.stake] * rough_exp(rise.min(2.0)) * lanes[trial.gained]
        with self.code.when(self._steps_until_slopes.value <= 0):
            gains = self._take_slopes(features())
        self._steps_until_slopes.value -= 1
        self._before = {place: lanes[self.game.place(place)] for place in self._slopes}

        expected = lanes.all(0.0)
        for (rate, _), gain in zip(self.game.rivals, gains, strict=True):
            expected = self.code.intrinsic("fmuladd", rate, gain.value, expected)
        lanes[machine.sum(machine.columns)] -= self._stake * wait * expected
        separate = [(index, rate, share) for rate, shares in self.game.rivals for index, share in shares.items()]
        for column, (index, rate, share) in enumerate(separate[: machine.controls - 1], machine.columns + 1):
            surprise = transition.equals(index).real() - wait * rate * self.code.datum(share)
            lanes[machine.sum(column)] += self._stake * surprise

    def _take_slopes(self, features: list[Value]) -> list[Variable]:
        """And from them each rival's mean gain. They are most of the work, and old ones leave the mean at 0 too."""
        steepness = self.lanes[self.machine.trial.steepness]
        slopes = self._by_place(first_slopes(self.machine, features))
        self._slopes = {place: slope * steepness for place, slope in slopes.items()}
        self._factors: dict[Expression, dict[float, Variable]] = defaultdict(dict)
        self._counted: set[int] = set()
        self._steps_until_slopes.value = _STEPS_PER_SLOPES
        return [self.code.variable(self._mean_gain(shares)) for _, shares in self.game.rivals]

    def after_firing(self, transition: Value) -> None:
        """Add what it did gain, going by the places that have changed."""
        gain = self.lanes.all(1.0)
        for place, factors in self._factors.items():
            change = self.lanes[self.game.place(place)] - self._before[place]
            for amount, factor in factors.items():
                gain = change.equals(amount).choose(gain * factor.value, gain)
        for index, rule in enumerate(self.game.rules):
            if rule.kind != "immediate" and index not in self._counted:
                gain = transition.equals(index).choose(1.0, gain)
        self.lanes[self.machine.sum(self.machine.columns)] += self._stake * (gain - 1.0)
        self._gain = gain

    def is_checked(self) -> Value:
        """In a long run of a large net, only every few steps; the stake follows the gains in between.

        Trials start and end only at checks, so all that share a past are checked at the same steps.
        """
        if len(self.game.rivals) < _MANY_RIVALS:
            return self.code.value(True)
        shared, wait, gained = self.machine.shared, self.machine.control.check_wait, self.machine.trial.gained
        is_due = shared[wait] <= 0
        shared[wait] = is_due.choose(_STEPS_PER_CHECK, shared[wait]) - 1
        self.lanes[gained] = is_due.choose(self.lanes.all(1.0), self.lanes[gained] * self._gain)
        return is_due

    def _by_place(self, slopes: list[Value]) -> dict[Expression, Value]:
        """The slope along each place, through the features that are linear."""
        parts = defaultdict(list)
        for form, slope in zip(map(linear_form, self.features), slopes, strict=True):
            for place, weight in form.weights.items() if form else ():
                parts[Tokens(place)].append(slope * float(weight))
        return {place: reduce(operator.add, terms) for place, terms in parts.items()}

    def _mean_gain(self, shares: dict[int, float]) -> Value:
        """Of transitions that fire in these proportions. Factors that they have in common are taken out."""
        gains = {index: self._gain_factors(index) for index in shares}
        common = [key for key in next(iter(gains.values())) if all(key in factors for factors in gains.values())]
        total = self.lanes.all(0.0)
        for index, factors in gains.items():
            own = [self._factor(*key) for key in factors if key not in common] or [self.lanes.all(1.0)]
            total = self.code.intrinsic("fmuladd", reduce(operator.mul, own), self.code.datum(shares[index]), total)
        return reduce(operator.mul, [self._factor(*key) for key in common], total) - 1.0

    def _gain_factors(self, index: int) -> list[tuple[Expression, float]]:
        changes = [(place, change) for place, change in self.game.rules[index].changes if place in self._slopes]
        constant = [(place, change.value) for place, change in changes if isinstance(change, Number)]
        if len(constant) < len(changes):
            return []
        self._counted.add(index)
        return constant

    def _factor(self, place: Expression, amount: float) -> Value:
        if amount not in self._factors[place]:
            self._factors[place][amount] = self.code.variable(rough_exp((self._slopes[place] * amount).min(4.0)))
        return self._factors[place][amount].value
