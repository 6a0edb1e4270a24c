"""The progress bar."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from marginalrisk.options import Progress

_LONG_RUN_SECONDS = 1.0


@contextmanager
def reporting(progress: Progress, total: int, label: str) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with the amount done. By default a bar appears on long runs."""
    if callable(progress):
        yield lambda done: progress(done, total)
    elif progress or (progress is None and (_in_notebook() or _in_terminal())):
        with ExitStack() as stack:
            yield _Bar(stack, total, label, delay=0 if progress else _LONG_RUN_SECONDS)
    else:
        yield lambda done: None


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
