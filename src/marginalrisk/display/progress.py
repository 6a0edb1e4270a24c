"""The progress bar."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from marginalrisk.options import Progress

_LONG_RUN_SECONDS = 1.0
_MINUTES_LONG_SECONDS = 120.0
# Time enough to judge the pace, once any workers have started.
_JUDGING_SECONDS = 3.0


@contextmanager
def reporting(
    progress: Progress, total: int, label: str, quicker: str | None = None
) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with the amount done. By default a bar appears on long runs.

    A run that will take minutes says so, and names the `quicker` choice, even with no bar shown.
    """
    if callable(progress):
        yield lambda done: progress(done, total)
        return
    with ExitStack() as stack:
        listeners: list[Callable[[int], object]] = []
        if progress is not False and sys.stderr is not None:
            listeners.append(_Forecast(total, label, quicker))
        if progress or (progress is None and (_in_notebook() or _in_terminal())):
            listeners.append(_Bar(stack, total, label, delay=0 if progress else _LONG_RUN_SECONDS))
        yield lambda done: [listener(done) for listener in listeners]


class _Forecast:
    def __init__(self, total: int, label: str, quicker: str | None) -> None:
        self._total, self._label, self._quicker = total, label, quicker
        self._first: tuple[float, int] | None = None
        self._judged = False

    def __call__(self, done: int) -> None:
        # Timed from the first report, since setting up says nothing of the pace.
        self._first = started, done_then = self._first or (time.monotonic(), done)
        elapsed = time.monotonic() - started
        if self._judged or elapsed < _JUDGING_SECONDS or done <= done_then:
            return
        self._judged = True
        left = elapsed * (self._total - done) / (done - done_then)
        if left >= _MINUTES_LONG_SECONDS:
            length = f"{left / 60:.0f} minutes" if left < 7200 else f"{left / 3600:,.0f} hours"
            text = f"{self._label} will take about {length}. {self._quicker or ''}".rstrip()
            # In a notebook the bar's line is unfinished.
            print("\n" * _in_notebook() + text, file=sys.stderr, flush=True)


def _in_notebook() -> bool:
    return "ipykernel" in sys.modules


def _in_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


class _Bar:
    def __init__(self, stack: ExitStack, total: int, label: str, delay: float) -> None:
        self._stack, self._total, self._label = stack, total, label
        self._due = time.monotonic() + delay
        self._draw: Callable[[int], object] | None = None

    def __call__(self, done: int) -> None:
        if self._draw is None and time.monotonic() >= self._due:
            self._draw = self._open_plain() if _in_notebook() else self._open_rich()
        if self._draw is not None:
            self._draw(done)

    def _open_rich(self) -> Callable[[int], object]:
        from rich import console, progress

        bar = progress.Progress(
            console=console.Console(stderr=True), transient=_in_terminal(), redirect_stdout=False
        )
        task = self._stack.enter_context(bar).add_task(self._label, total=self._total)
        return lambda done: bar.update(task, completed=done)

    def _open_plain(self) -> Callable[[int], object]:
        """In a notebook rich needs ipywidgets; a carriage return needs nothing."""
        self._stack.callback(print, file=sys.stderr)
        shown = -1

        def draw(done: int) -> None:
            nonlocal shown
            if (filled := 40 * done // self._total) != shown:
                shown = filled
                line = f"\r{self._label} [{'#' * filled:<40}] {done:,}/{self._total:,}"
                print(line, end="", file=sys.stderr, flush=True)

        return draw
