"""How a command ends: it prints its answer, writes the files that were asked for, and sets the exit status."""

import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from rarenet.cli.console import say
from rarenet.cli.options import Json, option, option_words
from rarenet.paths import PLOT_SUFFIXES, require_writable, suffix_among
from spn.frozen import frozen

if TYPE_CHECKING:
    from rarenet.answers import Results, Study

EXIT_STATUSES = {"converged": 0, "exact": 0, "budget": 3, "unreliable": 3, "unmet": 3, "interrupted": 130}


@frozen
class Output:
    """What to do with an answer."""

    details: Annotated[
        bool, option("--details", help="Also print any paths to the event, and how the simulation was tuned.")
    ] = False
    report: Annotated[
        str | None, option("--report", metavar="FILE.html", help="Write a report that works offline.")
    ] = None
    as_json: Json = False

    def require_writable(self, checkpoint: str | None, net: str | None) -> None:
        require_writable(self.report, checkpoint, keeping=net)

    def finish(self, answer: "Results | Study", words: Sequence[str]) -> NoReturn:
        """`words` repeat the command, but for the options of a simulation."""
        say(answer.to_json() if self.as_json else answer.text(details=self.details))
        if len(answer):
            command = ["rarenet", *words, *(option_words(answer.options) if answer.options else ())]
            self._write(answer, shlex.join(command))
        raise typer.Exit(EXIT_STATUSES[answer.status])

    def _write(self, answer: "Results | Study", command: str) -> None:
        if self.report is not None:
            from rarenet.output.report import write_report

            write_report(answer, self.report, command)


@frozen
class StudyOutput(Output):
    csv: Annotated[str | None, option("--csv", metavar="FILE", help="Write the results as CSV.")] = None
    plot: Annotated[str | None, option("--plot", metavar="FILE", help="Plot the results, as .png, .svg or .pdf.")] = (
        None
    )

    def require_writable(self, checkpoint: str | None, net: str | None) -> None:
        if self.plot is not None:
            suffix_among(self.plot, PLOT_SUFFIXES)
        require_writable(self.csv, self.plot, self.report, checkpoint, keeping=net)

    def _write(self, answer: "Results | Study", command: str) -> None:
        from rarenet.answers import Study

        assert isinstance(answer, Study)
        if self.csv is not None:
            answer.write_csv(self.csv)
        if self.plot is not None:
            answer.write_plot(self.plot)
        super()._write(answer, command)
