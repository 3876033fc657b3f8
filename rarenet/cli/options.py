"""The options that several commands share, in groups."""

import functools
import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import is_dataclass
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Option

from adaptive.options import Options
from rarenet.numerals import number_in
from spn.errors import RarenetError, shell_word
from spn.frozen import frozen

if TYPE_CHECKING:
    from spn.net import Net

T = TypeVar("T")


def option(*flags: str, metavar: str | None = None, help: str, panel: str | None = None, **more: Any) -> Any:
    more.setdefault("show_default", False)
    return Option(*flags, metavar=metavar, help=help, rich_help_panel=panel, **more)


def numeric(
    flag: str,
    like: Sequence[str],
    *,
    whole: bool = False,
    within: tuple[float, float] = (-math.inf, math.inf),
    **more: Any,
) -> Any:
    """An option that takes a number as people type it. `like` are values that it accepts."""

    def number(given: str | float) -> float:
        try:
            value = (_whole if whole else _real)(given) if isinstance(given, str) else given
        except ValueError:
            raise _unreadable(flag, str(given), *like) from None
        if not within[0] <= value <= within[1]:
            raise RarenetError(f"{flag} must be from {within[0]} to {within[1]}, not {given}")
        return value

    return option(flag, parser=number, **more)


def time_limit(help: str) -> Any:
    return numeric("--max-time", ["90", "5*60"], metavar="S", help=help, panel="When to stop")


Json = Annotated[bool, option("--json", help="Print one JSON object.")]
Measures = Annotated[
    list[str] | None,
    option(
        "-m",
        "--measure",
        metavar="MEASURE",
        help="A measure of the file, or one written out: 'P{#Queue>=50}'. Repeatable. Default: all in the file.",
    ),
]
Page = Annotated[
    str | None, option("--page", metavar="NAME", help="One net of a file that holds several.", panel="Net")
]
Dialect = Annotated[
    str | None,
    option("--dialect", metavar="NAME", help="prom, pm4py, pipe4 or pipe5, for a file that does not say.", panel="Net"),
]
Solve = Annotated[bool, option("--solve", help="Use the numerical solver in place of simulation.")]
Below = Annotated[
    float | None, numeric("--below", ["1e-9", "10^-9"], metavar="X", help="The measure must be below this.")
]
Above = Annotated[float | None, numeric("--above", ["1e6", "99.9%"], metavar="X", help="Or else: above this.")]


@frozen
class Model:
    """Which net, with which parameters."""

    net: Annotated[str, Argument(metavar="NET")]
    settings: Annotated[
        list[str] | None,
        option(
            "--set", metavar="NAME=VALUE", help="Set a parameter to a number or an expression. Repeatable.", panel="Net"
        ),
    ] = None
    page: Page = None
    dialect: Dialect = None

    @property
    def parameters(self) -> dict[str, str]:
        return dict(_assignment("--set", text, "K=50") for text in self.settings or ())

    def load(self, measures: list[str] | None = None) -> "Net":
        """`--set` may also name what only these measures use."""
        from rarenet.errors import warn
        from rarenet.sources import net_from, texts_of

        net = net_from(self.net, self.parameters, self.page, self.dialect, asked=texts_of(measures, self.net))
        warn(net.notes)
        return net

    def words(self, measures: list[str] | None) -> list[str]:
        """The group and some measures, as they would be typed."""
        return [self.net, *typed(page=self.page, dialect=self.dialect, set=self.settings), *typed(m=measures)]


_RUNNING, _METHOD = "Where and how to run", "Method (the defaults should be the best choice)"
_stopping = functools.partial(numeric, panel="When to stop", show_default=True)
_running = functools.partial(option, panel=_RUNNING)
_method = functools.partial(option, panel=_METHOD)
_count = functools.partial(numeric, whole=True, metavar="N")


@frozen
class Simulation:
    """How to simulate."""

    rel_error: Annotated[
        float,
        _stopping(
            "--rel-error",
            ["0.05", "5%"],
            metavar="E",
            help="Stop when the interval is within ± this share of the estimate.",
        ),
    ] = Options.rel_error
    confidence: Annotated[
        float, _stopping("--confidence", ["0.99", "99%"], metavar="C", help="The confidence level of the interval.")
    ] = Options.confidence
    max_time: Annotated[
        float | None,
        time_limit(f"Seconds per measure, all included. Default: {Options.max_time:g}; the solver has no limit."),
    ] = None
    max_firings: Annotated[
        float | None,
        _stopping("--max-firings", ["1e9", "10^9"], metavar="N", help="Firings per measure, tuning included."),
    ] = None
    seed: Annotated[int | None, _count("--seed", ["1"], panel=_RUNNING, help="Default: drawn, and reported.")] = None
    jobs: Annotated[
        int | None, _count("--jobs", ["4"], panel=_RUNNING, help="How many work at once. Default: the usable cores.")
    ] = None
    checkpoint: Annotated[
        str | None, _running("--checkpoint", metavar="FILE", help="Save the work here, and resume from it.")
    ] = None
    scheduler: Annotated[str | None, _running("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")] = (
        None
    )
    method: Annotated[
        str,
        _method(
            "--method",
            metavar="NAME",
            help="auto, restart, crude (plain simulation) or tilt (importance sampling).",
        ),
    ] = Options.method
    importance: Annotated[
        str,
        _method(
            "--importance",
            metavar="F",
            help="How near the event is: auto, distance, jackson, cutset, or an expression.",
        ),
    ] = Options.importance
    levels: Annotated[
        int | None, _count("--levels", ["10"], panel=_METHOD, help="Start with this many thresholds.")
    ] = None
    thresholds: Annotated[
        str | None, _method("--thresholds", metavar="A,B,...", help="Start with these thresholds.")
    ] = None
    retrials: Annotated[
        str | None,
        _method("--retrials", metavar="A,B,...", help="Start with these retrial counts, or one for all."),
    ] = None
    no_refine: Annotated[bool, _method("--no-refine", help="Keep the starting plan.")] = False

    def solver_words(self, solve: bool) -> list[str]:
        """What is left of the group with `--solve`, as it would be typed."""
        return typed(solve=True, max_time=self.max_time, seed=self.seed) if solve else []

    @contextmanager
    def keywords(self) -> Iterator[dict[str, Any]]:
        """The group as the API takes it, for as long as the cluster and the progress display are needed."""
        from rarenet.cli.progress import live_progress

        keywords = vars(self) | {
            "thresholds": _numbers("--thresholds", self.thresholds, functools.partial(_real, sums=False), "10,20,30"),
            "retrials": _numbers("--retrials", self.retrials, functools.partial(_whole, sums=False), "7,7,8"),
            "refine": not self.no_refine,
        }
        del keywords["scheduler"], keywords["no_refine"]
        with live_progress() as keywords["on_progress"]:
            if self.scheduler is None:
                yield keywords
            else:
                from rarenet.cluster import connect

                with connect(self.scheduler) as keywords["executor"]:
                    yield keywords


@frozen
class ExplainedSimulation(Simulation):
    """What `explain` cannot honour is not offered. It is still read, so that the refusal can say why."""

    checkpoint: Annotated[str | None, option("--checkpoint", help="Refused here.", hidden=True)] = None
    method: Annotated[str, _method("--method", metavar="NAME", help="auto, restart or crude (plain simulation).")] = (
        Options.method
    )


def typed(**options: list[str] | str | float | None) -> list[str]:
    """Options as they would be typed. A list repeats its option, and None and False leave it out."""
    words = []
    for name, given in options.items():
        flag = f"--{name.replace('_', '-')}" if len(name) > 1 else f"-{name}"
        for value in given if isinstance(given, list) else [given]:
            if value is not None and value is not False:
                words += (
                    [flag]
                    if value is True
                    else [flag, repr(value).removesuffix(".0") if isinstance(value, float) else str(value)]
                )
    return words


def option_words(options: Options) -> list[str]:
    """The options that differ from their defaults, as they would be typed. Seed and jobs have no default."""
    words = []
    for name, value in vars(options).items():
        if value == getattr(Options, name, None):
            continue
        text = ",".join(map(str, value)) if isinstance(value, tuple) else value
        words += [f"--no-{name}"] if value is False else typed(**{name: text})
    return words


def ranges(flag: str, texts: Sequence[str], example: str, model: Model) -> dict[str, str]:
    """The values of `--over` or `--vary` by parameter, still as text."""
    from spn.names import normal

    found: dict[str, str] = {}
    given_by = dict.fromkeys(map(normal, model.parameters), "--set")
    for name, values in (_assignment(flag, text, example) for text in texts):
        if normal(name) in given_by:
            raise RarenetError(f"{name} is given twice, by {flag} and by {given_by[normal(name)]}")
        found[name], given_by[normal(name)] = values, flag
    return found


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take whole groups: typer sees their fields as the command's own options."""
    own = inspect.signature(command).parameters
    kinds: dict[str, Any] = {name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)}
    groups = {name: inspect.signature(kind).parameters for name, kind in kinds.items()}
    flat = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name in own
        for parameter in groups.get(name, {name: own[name]}).values()
    ]

    @functools.wraps(command)
    def call(**given: Any) -> None:
        for name, members in groups.items():
            given[name] = kinds[name](**{member: given.pop(member) for member in members})
        command(**given)

    call.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return call


def _assignment(flag: str, text: str, example: str) -> tuple[str, str]:
    """The name may be in quotes, as in an expression."""
    from spn.parser import split_name

    name, value = split_name(text) or text.partition("=")[::2]
    if not name.strip() or not value.strip():
        raise _unreadable(flag, text, example)
    return name.strip(), value.strip()


def _numbers(flag: str, text: str | None, kind: Callable[[str], T], example: str) -> list[T] | None:
    try:
        return None if text is None else [kind(part) for part in text.split(",")]
    except ValueError:
        raise _unreadable(flag, text or "", example) from None


def _real(text: str, sums: bool = True) -> float:
    if math.isnan(value := number_in(text, sums=sums)):
        raise ValueError(text)
    return value


def _whole(text: str, sums: bool = True) -> int:
    with suppress(ValueError):
        return int(text)  # with all its digits
    if not (value := _real(text, sums)).is_integer():
        raise ValueError(text)
    return int(value)


def _unreadable(flag: str, text: str, *examples: str) -> RarenetError:
    like = " or ".join(f"{flag} {shell_word(example)}" for example in examples)
    return RarenetError(f"cannot read {flag} {text}; write it like {like}")
