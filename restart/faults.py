"""What both engines say when a net cannot be simulated any further."""

from restart.experiment import Experiment
from spn.errors import ModelError
from spn.semantics import Marking, describe


def dead_marking(experiment: Experiment, marking: Marking) -> ModelError:
    problem = f"dead marking: in {describe(marking)}, nothing that the measure depends on can fire any more"
    if experiment.episode:
        advice = "so the condition may never hold and the mean time to it is infinite; use P{… WITHIN t} instead"
    else:
        advice = "so there is no steady state to simulate; use AT, WITHIN, BEFORE or MTT, or `rarenet solve`"
    return ModelError(f"{problem}, {advice}", file=experiment.net.file)
