"""What a run shows on the terminal: its cautions, one bar, and the findings."""

from collections.abc import Iterable

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from palmrt.analysis.contents import stored
from palmrt.common.messages import Message, with_severity
from palmrt.inference.registry import KERNEL_FAMILIES
from palmrt.pipeline.plan import JOB_LIST, Plan, work_of

_PLAIN_STEPS = 4


class Display:
    def __init__(self) -> None:
        self._console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
        self._bar = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("jobs; time left:"),
            TimeRemainingColumn(),
            console=self._console,
            auto_refresh=False,  # its thread could hold a lock while the workers are forked
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            speed_estimate_period=600,
        )
        self._task = self._bar.add_task("Analysing", total=None)
        self._said: list[str] = []
        self._step = 0

    def say(self, text: str, style: str | None = None) -> None:
        self._console.print(text, style=style)

    def _say_once(self, text: str, style: str | None = None) -> None:
        if text not in self._said:
            self._said.append(text)
            self.say(text, style)

    def announce_reading(self) -> None:
        self._say_once("Reading the data and preparing the tests.")

    def announce_compiling(self, families: Iterable[str] = KERNEL_FAMILIES) -> None:
        if families:
            from palmrt.inference.kernels.cache import is_compiled  # it needs LLVM

            if not all(map(is_compiled, families)):
                self._say_once("The first run compiles the tests, once. That takes half a minute.")

    def show_reading(self, plan: Plan) -> None:
        """Show the card, and the cautions that are known before any test."""
        folder = work_of(plan.data, plan.config)
        if card := stored(folder / JOB_LIST, "card"):
            self._say_once(card)
        messages = stored(folder / "cohort" / "cohort.json", "record", "messages") or []
        for each in with_severity(map(Message.from_json, messages), "caution"):
            self._say_once(f"Caution: {each.written()}", "yellow")

    def advance(self, done: int, total: int) -> None:
        step = _PLAIN_STEPS * done // total
        if self._console.is_terminal:
            self._bar.start()
            self._bar.update(self._task, completed=done, total=total, refresh=True)
        elif self._step < step < _PLAIN_STEPS:
            self._step = step
            self.say(f"{done} of {total} jobs done.")

    def end_bar(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def conclude(self, summaries: list[str], was_current: bool) -> None:
        if was_current:
            self.say("Nothing to be done: the results are up to date.")
        for summary in summaries:
            for text in self._said:
                summary = summary.replace(f"{text}\n", "")
            self.say(f"\n{summary.rstrip()}")
