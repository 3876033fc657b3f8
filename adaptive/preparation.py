"""Everything before the estimation proper: the pilots, the choices that they settle, and the tuning."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from statistics import fmean

from adaptive.assessment import value_of
from adaptive.climb import Unreached
from adaptive.crew import Crew
from adaptive.experience import Experience
from adaptive.pilot import Endless, Pilot, run_pilot
from adaptive.questions import Average, Choices, Question, regenerated
from adaptive.runner import Entry, Runner
from adaptive.study import Study
from adaptive.subject import subject_of
from adaptive.suspects import net_of
from adaptive.tuning import tune
from restart.experiment import Column
from restart.plan import Plan, Tally, Work
from spn import semantics
from spn.errors import UnsupportedError
from spn.expressions import Expression

_NEAR_BASELINE = 0.02
_SHORT_WAIT = 2000  # steps of an episode that is cheap to wait for
_CANDIDATES = 4


def prepare(
    ask: Callable[[Choices], Question],
    question: Question,
    crew: Crew,
    inherited: Mapping[str, dict[str, Experience]],
    logs: dict[int, list[Entry]],
) -> tuple[Question, dict[str, Study]]:
    """`logs` fill as the work goes on, so that they tell of it even if it is cut short."""
    choices = question.choices

    def runner_for(question: Question, number: int) -> Runner:
        return Runner.start(question.subjects[number], crew, logs.setdefault(number, []))

    for term, number in question.waits.items():
        if (marking := _regeneration_marking(runner_for(question, number))) is not None:
            choices.regeneration[term] = marking
    if choices.regeneration:
        question = ask(choices)
    runners = {number: runner_for(question, number) for number in question.subjects}
    pilots = {number: _pilot(runner, number in question.waits.values()) for number, runner in runners.items()}

    def tuned(runners: Mapping[int, Runner], pilots: Mapping[int, Pilot]) -> dict[str, Study]:
        return {str(n): tune(runner, pilots[n], inherited.get(str(n), {})) for n, runner in runners.items()}

    if not (baselines := _baselines(question, runners, pilots)):
        return question, tuned(runners, pilots)
    departures = ask(replace(choices, baseline=baselines))
    others = {number: runner_for(departures, number) for number in departures.subjects}
    try:
        return departures, tuned(others, {number: run_pilot(runner) for number, runner in others.items()})
    except Unreached:
        # No departure is to be found. The baseline is the answer, unless the measure takes it away again.
        if not all(value_of(formula, lambda average: 0.0) for formula in departures.formulas):
            raise
        return question, tuned(runners, pilots)


def _pilot(runner: Runner, waits: bool) -> Pilot:
    try:
        return run_pilot(runner)
    except Endless:
        if not waits:
            raise
        raise UnsupportedError(
            "the time to this condition is too long to wait for, and regeneration cannot shorten it: the net does "
            "not keep coming back to one marking in which no clock has aged. For the mean time between failures "
            "use 1/FREQ{…}, and for a mission use P{… WITHIN t}"
        ) from None


def _baselines(question: Question, runners: Mapping[int, Runner], pilots: Mapping[int, Pilot]) -> dict[str, float]:
    """The terms that stayed at one value other than 0 nearly all of the time."""

    def mean(average: Average) -> float:
        tally = pilots[average.subject].tally
        return tally.total(average.column) / (tally.total(runners[average.subject].subject.denominator) or 1.0)

    def values(expression: Expression, subject: int, markings: Iterable[Sequence[int]]) -> list[float]:
        net = net_of(runners[subject].subject)
        return [net.value_of(expression, dict(zip(net.place_index, marking, strict=True))) for marking in markings]

    found = {}
    for term, level in question.levels.items():
        usual = [
            net_of(runners[level.subject].subject).initial_marking.values(),
            *_commonest(pilots[level.subject].tally)[:2],
        ]
        candidates = [1.0] if level.value is None else values(level.value, level.subject, map(list, usual))
        average = value_of(level.formula, mean)
        for value in candidates:
            if value and abs(average / value - 1) < _NEAR_BASELINE:
                found[term] = value
    for term, condition in question.frequencies.items():
        if fmean(values(condition, 0, pilots[0].tally.markings.tolist())) > 0.9:
            found[term] = 1.0
    return found


def _commonest(*tallies: Tally) -> list[tuple[int, ...]]:
    counts = Counter(tuple(marking) for tally in tallies for marking in tally.markings.tolist())
    return [marking for marking, _ in counts.most_common()]


def _regeneration_marking(runner: Runner) -> list[int] | None:
    """A marking that the net soon comes back to, with no aged clock. None if it is best, or needed, to wait."""
    experiment, crude = runner.subject.experiment, Plan(runner.subject.distances[0])
    assert experiment and experiment.episode
    steps = 32 * _SHORT_WAIT
    waits = [runner.run(crude, Work(steps, 1, limit=3 * steps), "pilot")]
    if waits[0].finished and waits[0].steps < _SHORT_WAIT * waits[0].total(Column.EPISODES):
        return None
    waits += [runner.run(crude, Work(2000, 1, limit=2000 + k), "pilot") for k in range(64 // runner.chains)]

    net, lengths = experiment.net, {}
    for marking in dict.fromkeys([experiment.start, *_commonest(*waits)[:_CANDIDATES]]):
        if semantics.immediate_choices(net, dict(zip(net.place_index, marking, strict=True))):
            continue
        episode = replace(experiment.episode, stop=regenerated(net, marking), start=marking)
        cycles = Runner.start(subject_of(net, experiment.rewards, episode), runner.crew, runner.log)
        tally = cycles.run(crude, Work(steps // 4, 1, limit=10 * steps), "pilot")
        if tally.finished:
            lengths[marking] = tally.steps / tally.total(Column.EPISODES)
            if lengths[marking] < 100:
                break
    return list(min(lengths, key=lengths.__getitem__)) if lengths else None
