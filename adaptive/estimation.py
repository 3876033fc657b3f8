"""The way in: estimate the measures of a net, or the reward of any simulator."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from adaptive.assessment import averages_in, value_of
from adaptive.campaign import Campaign, State
from adaptive.climb import Unreached
from adaptive.crew import Crew, OutOfBudget, Spent
from adaptive.experience import Experience
from adaptive.limits import limit_of, sharing_groups
from adaptive.options import Options
from adaptive.pilot import run_pilot
from adaptive.pool import Pool
from adaptive.preparation import prepare
from adaptive.questions import Average, Choices, Question
from adaptive.reporting import result_of, unweighted_phases, with_tail
from adaptive.results import Point, Progress, Result, Status
from adaptive.runner import Entry, Runner
from adaptive.store import Store, from_plain, to_plain
from adaptive.study import Effort, Lessons, Study
from adaptive.subject import Subject, Target
from adaptive.tails import Tail
from adaptive.thresholds import DEEPEST
from adaptive.tuning import tune
from restart.experiment import Column
from restart.importance import Importance, Route
from restart.plan import Plan, Samples, Stakes, Stream
from spn.errors import ModelError, UnsupportedError
from spn.expressions import Expression
from spn.net import Measure, Net

if TYPE_CHECKING:
    from restart.simulator import Simulator

OnProgress = Callable[[Progress], None]

_SAVED = (
    State,
    Choices,
    Study,
    Spent,
    Point,
    Plan,
    Importance,
    Route,
    Stakes,
    Effort,
    Lessons,
    Stream,
    Pool,
    Entry,
    Samples,
    Experience,
    Tail,
)


def estimate(
    net: Net,
    measures: Sequence[Measure],
    options: Options,
    *,
    executor: Executor | None = None,
    on_progress: OnProgress | None = None,
    start_from: Sequence[Result] = (),
    store: Store | None = None,
) -> list[Result]:
    """One result per measure. After Ctrl-C, those that were not finished have the status `interrupted`.

    `start_from` are results on a similar net, whose tuning is taken over. With a `store`, the run goes on
    from what was saved there, and saves itself after each phase.
    """
    net.require_runnable()
    if options.method == "tilt":
        from adaptive.tilting import estimate_by_tilting

        return estimate_by_tilting(net, measures, options, on_progress)
    results = [_blank(measure.name, str(measure.expression), options) for measure in measures]
    for group in sharing_groups(net, measures):
        run = _Run(net, [measures[index] for index in group], options, store)
        inherited = next((r.tuning for r in start_from if r.name == run.measures[0].name), None)
        try:
            for index, result in zip(group, run.results(executor, on_progress, inherited), strict=True):
                results[index] = result
        except KeyboardInterrupt:
            break
        if run.interrupted:
            break
    return results


def estimate_simulator(
    simulator: "Simulator",
    options: Options,
    *,
    executor: Executor | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    from restart.simulator import engine_for

    if options.method == "tilt" or options.importance != "auto" or options.tail:
        raise UnsupportedError(
            "a simulator brings its own importance; tilt, importance and tail are for nets"
        )
    engine, own = engine_for(simulator), Importance.linear([0, 0, 1])
    subject = Subject(engine, engine.episodic, (Target(Column.REWARDS, ((0,),)),), (own,), given=own)
    blank = _blank(type(simulator).__name__, "reward", options)
    with closing(Crew(blank.name, options, executor, on_progress)) as crew:
        runner = Runner.start(subject, crew)
        try:
            state = State(Choices(), {"0": tune(runner, run_pilot(runner), {})}, crew.spent)
        except (OutOfBudget, Unreached, KeyboardInterrupt) as reason:
            return _cut_short(blank, reason, crew, runner.log)
        campaign = Campaign([Average(0, Column.REWARDS)], {0: subject}, state, crew)
        return result_of(campaign, 0, blank, None, _carry_out(campaign, lambda urgent: None))


@dataclass
class _Run:
    """The measures that share one run."""

    net: Net
    measures: list[Measure]
    options: Options
    store: Store | None
    interrupted: bool = False

    def results(
        self, executor: Executor | None, on_progress: OnProgress | None, inherited: object
    ) -> list[Result]:
        key = "; ".join(str(measure.expression) for measure in self.measures)
        saved = self.store.load(key) if self.store else None
        state: State | None = from_plain(saved, _SAVED) if saved else None
        ask = partial(Question, self.net, self.measures, self.options)
        question = ask(state.choices if state else Choices())
        if not any(map(averages_in, question.formulas)):
            return self._answers(question.formulas, lambda index, blank: blank)

        name = ", ".join(measure.name for measure in self.measures)
        with closing(Crew(name, self.options, executor, on_progress, state.spent if state else None)) as crew:
            if state is None:
                logs: dict[int, list[Entry]] = {}
                try:
                    question, studies = prepare(
                        ask, question, crew, inherited if isinstance(inherited, dict) else {}, logs
                    )
                except (OutOfBudget, Unreached, KeyboardInterrupt) as reason:
                    self.interrupted = isinstance(reason, KeyboardInterrupt)
                    if isinstance(
                        reason, Unreached
                    ):  # it may take a longer search to prove that it never will be
                        question = ask(question.choices, thorough=True)
                    log, why = [entry for entries in logs.values() for entry in entries], reason
                    return self._answers(
                        question.formulas, lambda _, blank: _cut_short(blank, why, crew, log)
                    )
                state = State(question.choices, studies, crew.spent)

            def save(urgent: bool, state: State = state) -> None:
                if self.store:
                    self.store.save(key, to_plain(state), urgent)

            campaign = Campaign(question.formulas, question.subjects, state, crew)
            cut = _carry_out(campaign, save)
            self.interrupted = cut == "interrupted"
            return self._answers(question.formulas, partial(self._simulated, campaign, cut))

    def _answers(
        self, formulas: Sequence[Expression], simulated: Callable[[int, Result], Result]
    ) -> list[Result]:
        results = []
        for index, (measure, formula) in enumerate(zip(self.measures, formulas, strict=True)):
            blank = _blank(measure.name, str(measure.expression), self.options)
            if averages_in(formula):
                results.append(simulated(index, blank))
                continue
            value = value_of(formula, lambda average: 0.0)
            if not math.isfinite(value):
                problem = "its value is undefined: the structure of the net proves that it divides by 0"
                raise ModelError(problem, f"measure {measure.name}", measure.line, self.net.file)
            results.append(
                replace(
                    blank,
                    method="structure",
                    status="exact",
                    estimate=value,
                    interval=(value, value),
                    rel_error=0.0,
                )
            )
        return results

    def _simulated(self, campaign: Campaign, cut: Status | None, index: int, blank: Result) -> Result:
        measure = self.measures[index].expression
        result = result_of(campaign, index, blank, measure, cut)
        if not self.options.tail:
            return result
        experiment = campaign.subjects[0].experiment if 0 in campaign.subjects else None
        if experiment and experiment.histogram and measure and (limit := limit_of(self.net, measure)):
            return with_tail(result, campaign.studies[0].pool, experiment.histogram, limit)
        note = (
            "there is no tail to give: --tail needs a long-run limit that seldom holds, such as P{#Queue>=50}"
        )
        return replace(result, warnings=(*result.warnings, note))


def _carry_out(campaign: Campaign, save: Callable[[bool], None]) -> Status | None:
    """Run phases until the campaign is over. The result is what cut it short, if anything did."""
    try:
        if not campaign.is_over():
            save(True)
        while not campaign.is_over():
            campaign.run_phase()
            save(False)
    except (OutOfBudget, KeyboardInterrupt) as reason:
        campaign.state.spent, campaign.assessments = campaign.crew.spent, campaign.assess()
        return "budget" if isinstance(reason, OutOfBudget) else "interrupted"
    return None


def _blank(name: str, expression: str, options: Options) -> Result:
    return Result(
        name=name,
        expression=expression,
        method="restart" if options.method == "auto" else options.method,
        status="interrupted",
        estimate=None,
        interval=None,
        rel_error=None,
        confidence=options.confidence,
    )


def _cut_short(blank: Result, reason: BaseException, crew: Crew, log: list[Entry]) -> Result:
    """The result of a run that ended before its plan was ready."""
    status: Status = "interrupted"
    warning = "interrupted during the tuning, before there was an estimate"
    if isinstance(reason, OutOfBudget):
        status, warning = "budget", "the budget ran out during the tuning; raise --max-time or --max-firings"
    elif isinstance(reason, Unreached) and reason.depth >= DEEPEST:
        status, warning = (
            "unreliable",
            "the event was never reached: its probability is below the limit of 1e-280",
        )
    elif isinstance(reason, Unreached):
        status = "unreliable"
        warning = (
            f"the event was never reached: the trials got no nearer than a distance of {reason.distance:g}, in "
            f"states as rare as {math.exp(-reason.depth):.0e}. It may be impossible (see `rarenet check`); if it "
            "is not, give an --importance that grows on the way to it"
        )
    spent = crew.spent
    phases = tuple(unweighted_phases(log))
    return replace(
        blank, status=status, warnings=(warning,), firings=spent.firings, seconds=spent.seconds, phases=phases
    )
