"""Progress as a bar on a terminal, and as a few lines anywhere else."""

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn
from rich.text import Text

_LOG_LINES = 10


class Meter:
    """Counts `unit`s. Enter `bar` while the work runs."""

    def __init__(self, unit: str) -> None:
        self._unit, self._console = unit, Console(stderr=True, highlight=False)
        self.bar = Progress(
            BarColumn(20),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            "{task.description}",
            console=self._console,
            transient=True,
            redirect_stdout=False,
            disable=not self._console.is_terminal,
        )
        if self.bar.disable:  # Or else rich before 14.3 prints a blank line as the bar stops.
            self._console.is_interactive = True
        self._task = self.bar.add_task("Preparing (a first run compiles)", total=None)
        self._done: int | None = None

    def say(self, text: str) -> None:
        self._console.print(Text(text), soft_wrap=True)

    def show(self, done: int, total: int, detail: str = "") -> None:
        text = f"{done:,}/{total:,} {self._unit}" + (detail and f": {detail}")
        if self._done is None:  # What was done before, and the time to prepare, set no pace.
            self.bar.reset(self._task, total=total, completed=done)
        before = -1 if self._done is None else self._done * _LOG_LINES // total
        if self.bar.disable and done * _LOG_LINES // total > before:
            self.say(text)
        self._done = done
        self.bar.update(self._task, completed=done, description=text)
