"""Routes to an event through rare modes, which the tuning would never see.

A transition is added that jumps into the mode, and the way to the event is learned in that net. To first order,
the mode's part in the real measure is the measure there, over the boost. If that part matters, the function
becomes a route of its own, lowered by the boost in the states where the cause has yet to strike.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from adaptive.causes.modes import causes_of, doubt_about
from adaptive.causes.screening import MARGIN, UNSURE, Mode
from adaptive.importance.goals import Goal
from adaptive.importance.routes import HOPELESS, NEGLIGIBLE, anchored, learn_routes, place_for
from adaptive.importance.tuner import Exploding, Tuned, Tuner, Unreached
from adaptive.importance.warm_start import WarmStart
from adaptive.pilot.presimulation import Pilot, pilot_steps, run_pilot
from adaptive.problem.equivalents import free_name
from adaptive.problem.problem import Target
from adaptive.problem.rates import muted, setting
from adaptive.running.chains import Chains
from adaptive.thresholds.tails import Tail
from restart.experiment import Column
from restart.importance import Floats, Importance, Route
from restart.plan import Plan, Samples
from spn.delays import Delay
from spn.errors import ModelError, UnsupportedError
from spn.expressions import Number, places_in
from spn.frozen import frozen
from spn.parts import Timed, Transition
from spn.structure.slicing import changed_places

_JUMPS = 5e-4  # per step, at most
_BOOSTED_SHARE = 0.15  # of the time that is spent in the mode, at most
_ENDLESS = 3e6  # steps of a mode, from which a long run cannot pass through enough of them
_ROUGHLY = 30  # the factor within which a probe knows the part of its mode
_FAIRLY = 3  # and that within which the tuning knows the part that needs no mode
_FADED = 1 / 3  # of the way from the usual states to the event
_STILL = 0.99  # of the usual states
_GHOST_SHARE = 0.25
_PATIENCE = 0.5  # seconds at the engine's pace, for a probe that gets nowhere


class _Unsettled(Exception):
    """The net with a jump has no usable steady state, or its retrials explode."""


@frozen
class _Way:
    """Routes to the event, learned in a net with this boost. `approach` are visits on the way into the mode."""

    tuned: Tuned
    routes: tuple[Route, ...]
    log_boost: float = 0.0
    approach: Samples | None = None

    @property
    def log_part(self) -> float:
        """Of its part in the real net's measure."""
        return math.log(self.tuned.mean) - self.log_boost


def learn_all_ways(
    chains: Chains,
    pilot: Pilot,
    target: Target,
    spread: tuple[int, ...] = (),
    modes: Sequence[Mode] = (),
    inherited: Mapping[str, WarmStart] | None = None,
) -> Tuned:
    """The tuning of the real net, with a route for each branch and for each mode that matters.

    The first of the `modes`, if there are any, is the usual one.
    """
    if len(modes) < 2:
        return learn_routes(chains, pilot, target, spread=spread, inherited=inherited)
    calm_mode, *modes = modes
    # A cause that the function cannot see would only make the retrials explode, should it strike in the tuning.
    causes = tuple(
        sorted(
            {
                index
                for mode in modes
                for index in mode.causes
                if pilot.tally.census.fired[index] < _JUMPS * pilot.tally.steps
            }
        )
    )
    probing = _Probing(chains, pilot, target, causes, modes)
    doubts: list[str] = []
    for mode in modes:
        if mode.log_part(target.column) < -(1 + UNSURE) * probing.rarest - MARGIN:
            continue
        try:
            probing.probe(mode)
        except _Unsettled:
            doubts.append(doubt_about(chains.problem, mode))
    if probing.ways and (1 - UNSURE) * calm_mode.rarities[target.column] > probing.rarest + MARGIN:
        return replace(probing.joined(), doubts=tuple(doubts))
    calm = chains.beside(chains.problem.on(muted(chains.problem.net, causes)))
    try:
        usual = learn_routes(
            calm, pilot, target, probing.rarest + NEGLIGIBLE, spread, inherited=inherited, ignored=probing.gaps
        )
    except Unreached:
        if not probing.ways:
            raise
        return replace(probing.joined(), doubts=tuple(doubts))
    probing.ways.append(_Way(usual, anchored(usual, math.log(usual.mean)).routes))
    return replace(probing.joined(), doubts=(*doubts, *usual.doubts), warm_starts=usual.warm_starts)


class _Probing:
    """The `causes` of other modes are kept out of the nets that probe one."""

    def __init__(
        self, chains: Chains, pilot: Pilot, target: Target, causes: tuple[int, ...], modes: Sequence[Mode]
    ) -> None:
        self.gaps = [mode.gap for mode in modes]
        self.chains, self.pilot, self.target, self.causes = chains, pilot, target, causes
        self.problem, self.usual = chains.problem, pilot.tally.visits
        self.ways: list[_Way] = []

    @property
    def rarest(self) -> float:
        """The most that the event's rarity can be, going by the ways found so far."""
        return min((way.tuned.rarity + way.log_boost for way in self.ways), default=math.inf)

    def probe(self, mode: Mode) -> None:
        gap = self.problem.features.index(mode.gap)
        try:
            approach = self._approach(mode, gap)
            chains, pilot = self._boosted(mode)
            share = max(float(np.mean(pilot.tally.visits.features[:, gap] <= 0)), _JUMPS)
            log_boost = max(math.log(share) + approach.rarity, 1e-3)
            tuned = learn_routes(
                chains, pilot, self.target, self.rarest + HOPELESS - log_boost, patience=_PATIENCE, ignored=self.gaps
            )
        except Exploding:
            raise _Unsettled from None
        except Unreached as failure:
            if failure.depth + mode.cost < self.rarest and mode.rarities[self.target.column] > 0:
                raise _Unsettled from None
            return
        spread = tuple(sorted({*tuned.plan.spread, *approach.plan.spread} - {len(self.problem.net.transitions)}))
        tuned = replace(tuned, plan=replace(tuned.plan, spread=spread))
        progress = np.zeros(1 + len(self.problem.features))
        progress[0], progress[1 + gap] = 1.0, -1 / max(float(np.median(self.usual.features[:, gap])), 1e-3)
        learned = anchored(tuned, math.log(tuned.mean)).routes
        routes = [self._lowered(route, mode, log_boost, progress, tuned.rarity) for route in learned]
        # The boost made the mode common, so nothing has taught these routes that entering it is worth as much.
        entering = log_boost * progress
        entering[0] += math.log(tuned.mean) - log_boost
        routes.append(Route.of(entering))
        self.ways.append(_Way(tuned, tuple(routes), log_boost, approach.tally.visits))

    def _approach(self, mode: Mode, gap: int) -> Tuned:
        """How rare the mode really is."""
        features = len(self.problem.features)
        plan = Plan(Importance.linear(-np.eye(1 + features)[1 + gap]), spread=mode.causes)
        tuner = Tuner(self.chains, self.pilot, plan, self.usual, learning=False, patience=_PATIENCE)
        tuner.hopeless = min(tuner.hopeless, self.rarest + NEGLIGIBLE)
        return tuner.to(Goal.of([(gap,)], features), Column.GOAL)

    def _boosted(self, mode: Mode) -> tuple[Chains, Pilot]:
        """The jumps are made fewer if they overload the net."""
        tally, net = self.pilot.tally, muted(self.problem.net, {*self.causes} - {*mode.causes})
        if mode.lifetime > _ENDLESS and not self.problem.episodic:
            raise _Unsettled
        lifetime = min(mode.lifetime, self.pilot.memory) if self.problem.episodic else mode.lifetime
        per_step = min(_JUMPS, _BOOSTED_SHARE / max(lifetime, 1.0))
        if self.problem.episodic:
            per_step = max(per_step, min(_BOOSTED_SHARE / self.pilot.memory, 0.05))
        rate = per_step * tally.main_steps / tally.total(Column.TIME)
        tokens = dict(zip(net.place_index, mode.marking, strict=True))
        for fewer in (1, 30, 1000):
            jump = Transition(free_name(net, "jump"), Timed(Delay("exponential", (Number(rate / fewer),))))
            chains = self.chains.beside(
                self.problem.on(setting(net, jump, tokens)), f" for the mode after {causes_of(self.problem, mode)}"
            )
            try:
                if not (pilot := run_pilot(chains, 4 * pilot_steps(chains), _PATIENCE)).unsettled:
                    return chains, pilot
            except (ModelError, UnsupportedError):
                continue
        raise _Unsettled

    def _lowered(self, route: Route, mode: Mode, log_boost: float, progress: Floats, rise: float) -> Route:
        """The route less log(boost) in usual states. `progress` is a piece that rises to 1 as the cause strikes.

        The loss also fades as the route rises, as fast as such states get rarer without the cause, since what the
        cause did may outlast it: a backlog, say. It need not be gone before a part of the route's whole `rise`.
        """
        first, *hinges = np.array(route.pieces)
        usual = np.append(1, self.usual.mean())
        local = first + sum(sign * hinge * (hinge @ usual > 0) for sign, hinge in zip(route.signs, hinges, strict=True))
        local[1:] *= ~self._signs_of(mode)  # `progress` has counted these
        tail = Tail.of(Route.of(local)(self.usual.features), self.usual)
        fading = max(tail.slope - 1, 0.0) if len(tail.values) > 1 else log_boost
        fading = min(fading, log_boost / max(_FADED * rise, 1.0))
        loss = -log_boost * progress - fading * local
        loss[0] += log_boost + fading * tail.median
        return Route.of([*route.pieces, loss], [*route.signs, -1])

    def _signs_of(self, mode: Mode) -> np.ndarray:
        """By feature, whether it hardly moves unless the causes of the mode move it."""
        net, values = self.problem.net, self.usual.features
        moved = {place for index in mode.causes for place in changed_places(net, net.transitions[index])}
        is_still = (values == np.median(values, axis=0)).mean(axis=0) > _STILL
        return is_still & np.array([not moved.isdisjoint(places_in(feature)) for feature in self.problem.features])

    def joined(self) -> Tuned:
        """The ways that matter as one function, with thresholds for the real net.

        A boost that adds little to the real net's estimate shows no way of its own.
        """
        real = max((way.tuned.mean for way in self.ways if not way.log_boost), default=0.0)
        ways = sorted(
            (w for w in self.ways if not w.log_boost or w.tuned.mean > 2 * real), key=lambda way: -way.log_part
        )
        ways = [way for way in ways if way.log_part > ways[0].log_part - NEGLIGIBLE]
        plan = Plan(
            Importance(tuple(route for way in ways for route in way.routes)),
            spread=tuple(sorted({*self.causes, *(index for way in ways for index in way.tuned.plan.spread)})),
            ghost_share=_GHOST_SHARE,
            calibrated=True,
        )
        runs = [(self.usual, 1.0), *((way.tuned.tally.visits, math.exp(-way.log_boost)) for way in ways)]
        runs += [(way.approach, 1.0) for way in ways if way.approach]
        visits = Samples.mixed(*zip(*runs, strict=True))
        tuned = place_for(self.chains, self.pilot, [self.target], plan, visits, ways[0].tuned.effort)
        return replace(tuned, floor=max(math.exp(ways[0].log_part) / _ROUGHLY, real / _FAIRLY))
