"""The commands. Each reads its options, calls the Python API and prints the answer.

The API is imported inside the commands, so that `--help` loads next to nothing.
"""

import shutil
from typing import Annotated

import typer

from rarenet.cli.console import complain, say, show_warnings_plainly
from rarenet.cli.endings import Output, StudyOutput
from rarenet.cli.options import (
    Above,
    Below,
    Dialect,
    ExplainedSimulation,
    Json,
    Measures,
    Model,
    Page,
    Simulation,
    Solve,
    numeric,
    option,
    ranges,
    time_limit,
    typed,
    with_groups,
)
from rarenet.cli.usage import Command
from rarenet.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done, 2 bad input or refusal, 3 no trustworthy result, 130 interrupted.",
)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"rarenet {__version__}")
        raise typer.Exit


@app.callback()
def rarenet(
    version: Annotated[
        bool, option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Probabilities of very rare events in stochastic Petri nets. Try: rarenet run mmpp_d_1_50 -m full"""
    show_warnings_plainly()


@app.command(cls=Command)
@with_groups
def run(
    *,
    measures: Measures = None,
    tail: Annotated[bool, option("--tail", help="For P{x>=n}, also give P{x>=k} for each k up to n.")] = False,
    model: Model,
    simulation: Simulation,
    output: Output,
) -> None:
    """Estimate measures by simulation."""
    from rarenet.api.loading import inquiry
    from rarenet.api.measuring import simulated

    asked = inquiry(model.load(measures), measures, None)
    output.require_writable(simulation.checkpoint, asked.net.file)
    with simulation.keywords() as keywords:
        results = simulated(asked, report=output.report, tail=tail, **keywords)
    output.finish(results, ["run", *model.words(measures)])


@app.command(cls=Command)
@with_groups
def solve(
    *,
    measures: Measures = None,
    model: Model,
    output: Output,
    max_time: Annotated[float | None, time_limit("Seconds per measure. Default: no limit.")] = None,
) -> None:
    """Compute measures numerically, where the net allows it."""
    from rarenet.api.loading import inquiry
    from rarenet.api.measuring import solved
    from rarenet.cli.progress import live_progress

    asked = inquiry(model.load(measures), measures, None)
    with live_progress() as on_progress:
        results = solved(asked, partly=not measures, report=output.report, max_time=max_time, on_progress=on_progress)
    output.finish(results, ["solve", *model.words(measures), *typed(max_time=max_time)])


@app.command(cls=Command)
@with_groups
def explain(
    *,
    measures: Measures = None,
    solve: Solve = False,
    model: Model,
    simulation: ExplainedSimulation,
    output: Output,
    tail: Annotated[bool, option("--tail", help="Refused here.", hidden=True)] = False,
) -> None:
    """Say how the event of a measure comes about, and which parameters matter."""
    from rarenet import api

    net = model.load(measures)
    output.require_writable(None, net.file)
    with simulation.keywords() as keywords:
        results = api.explain(net, measures, solve=solve, tail=tail, **keywords)
    output.finish(results, ["explain", *model.words(measures), *simulation.solver_words(solve)])


@app.command(cls=Command)
@with_groups
def check(
    model: Model,
    markings: Annotated[bool, option("--markings", help="Also count the reachable tangible markings.")] = False,
    as_json: Json = False,
) -> None:
    """Find invariants, bounds and modelling mistakes."""
    from rarenet import api
    from rarenet.output.documents import document, whole_where_possible
    from rarenet.output.text import findings_text

    net = model.load()
    findings = api.check(net, markings=markings)
    about = {"net": net.name, "parameters": whole_where_possible(net.parameters)}
    say(document(**about | findings.to_json()) if as_json else findings_text(net, findings))
    for warning in findings.warnings:
        complain("warning", warning)


@app.command(cls=Command)
@with_groups
def sweep(
    *,
    over: Annotated[
        list[str],
        option(
            "--over",
            metavar="NAME=VALUES",
            help="A range with its ends (K=10:50:5), a list (K=10,20,50) or powers (rate=1e-6:1e-3:x10). "
            "Repeatable: every combination is taken.",
        ),
    ],
    measures: Measures = None,
    solve: Solve = False,
    model: Model,
    simulation: Simulation,
    output: StudyOutput,
) -> None:
    """Give measures over a range of parameter values."""
    from rarenet import api

    axes = ranges("--over", over, "K=10:50:5", model)
    net = model.load(measures)
    output.require_writable(simulation.checkpoint, net.file)
    with simulation.keywords() as keywords:
        study = api.sweep(net, measures, over=axes, solve=solve, **keywords)
    output.finish(study, ["sweep", *model.words(measures), *typed(over=over), *simulation.solver_words(solve)])


@app.command(cls=Command)
@with_groups
def size(
    *,
    vary: Annotated[list[str], option("--vary", metavar="NAME=LOW:HIGH", help="The parameter and its range: K=1:500.")],
    measures: Annotated[
        list[str] | None,
        option("-m", "--measure", metavar="MEASURE", help="The measure, unless the file has only one."),
    ] = None,
    below: Below = None,
    above: Above = None,
    largest: Annotated[bool, option("--largest", help="Find the largest such value, not the smallest.")] = False,
    step: Annotated[
        float | None, numeric("--step", ["0.5", "24"], metavar="D", help="Try LOW, LOW+D, ... Default: whole values.")
    ] = None,
    solve: Solve = False,
    model: Model,
    simulation: Simulation,
    output: StudyOutput,
) -> None:
    """Find the smallest or largest value of a parameter that meets a target."""
    from rarenet import api

    span = ranges("--vary", vary, "K=1:500", model)
    net = model.load(measures)
    output.require_writable(simulation.checkpoint, net.file)
    with simulation.keywords() as keywords:
        study = api.size(
            net, measures, vary=span, below=below, above=above, largest=largest, step=step, solve=solve, **keywords
        )
    question = typed(vary=vary, below=below, above=above, largest=largest, step=step)
    output.finish(study, ["size", *model.words(measures), *question, *simulation.solver_words(solve)])


@app.command(cls=Command)
@with_groups
def convert(
    model: Model,
    out: Annotated[str, typer.Argument(metavar="OUT")],
    as_json: Json = False,
) -> None:
    """Write a net for rarenet, GreatSPN or TimeNET, or draw it."""
    from rarenet.api.loading import saved
    from rarenet.errors import warn
    from rarenet.output.documents import document

    net = model.load()
    warn(warnings := saved(net, out))
    sizes = {"places": len(net.places), "transitions": len(net.transitions), "arcs": len(net.arcs)}
    say(document(net=net.name, file=out, **sizes, warnings=(*net.notes, *warnings)) if as_json else f"wrote {out}")


@app.command(cls=Command)
def edit(
    net: Annotated[str | None, typer.Argument(metavar="[NET]")] = None,
    port: Annotated[
        int, numeric("--port", ["8080"], whole=True, within=(0, 65535), metavar="N", help="Default: a free one.")
    ] = 0,
    no_browser: Annotated[bool, option("--no-browser", help="Only print the address.")] = False,
    page: Page = None,
    dialect: Dialect = None,
) -> None:
    """Draw a net, play it and run it in the browser. Ctrl-C ends the editor."""
    from rarenet.editor.server import serve

    serve(net, page=page, dialect=dialect, port=port, browser=not no_browser, announce=say)


@app.command(cls=Command)
def nets(
    as_json: Json = False,
    settings: Annotated[list[str] | None, option("--set", help="No effect here.", hidden=True)] = None,
    page: Annotated[str | None, option("--page", help="No effect here.", hidden=True)] = None,
) -> None:
    """List the bundled nets."""
    import nets as bundled
    from rarenet import api
    from rarenet.output.documents import catalogue_document
    from rarenet.output.text import catalogue_text

    catalogue = {name: api.load(bundled.path(name)) for name in bundled.names()}
    width = max(60, shutil.get_terminal_size(fallback=(200, 0)).columns)
    say(catalogue_document(catalogue) if as_json else catalogue_text(catalogue, width))
