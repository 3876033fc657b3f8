"""The process that does one job. It reads it from standard input, and writes a line of JSON for each event.

SIGTERM ends the job as Ctrl-C ends a command: with the result so far.
"""

import atexit
import gc
import json
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Any

from adaptive.results import Progress
from rarenet import api
from rarenet.editor.cards import cards_of
from rarenet.editor.jobs import Job
from rarenet.output.documents import document
from rarenet.output.progress import describe
from spn.errors import RarenetError
from spn.formats import from_rnet

_CALLS: dict[str, Callable[..., Any]] = {
    "run": api.estimate,
    "solve": api.solve,
    "explain": api.explain,
    "sweep": api.sweep,
}


def main() -> None:
    atexit.register(gc.freeze)  # spares the collection at exit, which the page would wait for
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.simplefilter("ignore")  # the results hold them too
    try:
        request = json.load(sys.stdin)
        job = Job(**request["job"])
        measures = [job.measure] if job.measure else None
        answer = _CALLS[job.command](from_rnet(request["text"]), measures, on_progress=_show, **job.keywords())
        _emit(answer={"cards": cards_of(answer), "warnings": answer.notes, "text": answer.text()})
    except RarenetError as error:
        _emit(error=str(error))
    except KeyboardInterrupt:
        _emit(error="Stopped before there was a result.")


def _show(progress: Progress) -> None:
    _emit(progress=progress, line=describe(progress))


def _emit(**event: object) -> None:
    sys.stdout.write(json.dumps(document(**event)) + "\n")
    sys.stdout.flush()


if __name__ == "__main__":
    main()
