"""The live line that says where a run stands. Only a terminal gets it."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from adaptive.results import Progress
from rarenet.output.progress import describe

SECONDS_UNSEEN = 0.5  # a run that is over sooner neither flickers nor pays for loading rich


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    display = _Display()
    display.start()
    try:
        yield display.update
    finally:
        display.done.set()
        display.join()


class _Display(threading.Thread):
    """Draws in a thread of its own, so that the spinner turns while the net is compiled or solved."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.done = threading.Event()
        self._line = "starting"

    def update(self, progress: Progress) -> None:
        self._line = describe(progress)

    def run(self) -> None:
        if self.done.wait(SECONDS_UNSEEN):
            return
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner
        from rich.text import Text

        console = Console(stderr=True)
        spinner = Spinner("dots" if console.encoding.startswith("utf") else "line")
        with Live(spinner, console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
            while not self.done.wait(0.1):
                spinner.update(text=Text(self._line))
                live.refresh()
