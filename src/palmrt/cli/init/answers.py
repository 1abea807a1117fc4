"""What `init` cannot guess: given by flags, or asked for at a terminal."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass

Ask = Callable[[str, Sequence[str]], int | None]


def ask_at_the_terminal(question: str, choices: Sequence[str]) -> int | None:
    """The place of the choice; None if it is left for later."""
    numbered = (f"{number:3}  {choice}" for number, choice in enumerate(choices, 1))
    print(question, *numbered, sep="\n", file=sys.stderr)
    while True:
        print("Its number, or Enter to choose later: ", end="", file=sys.stderr, flush=True)
        typed = sys.stdin.readline().strip()
        if not typed:
            return None
        if typed.isdecimal() and 1 <= int(typed) <= len(choices):
            return int(typed) - 1


@dataclass(frozen=True)
class Answers:
    exposure: str | None = None
    reference: str | None = None
    asker: Ask | None = None
    like: str | None = None
    """The published study whose analysis is to be repeated."""

    def ask(self, question: str, choices: Sequence[str]) -> int | None:
        return self.asker(question, choices) if self.asker and choices else None


NO_ANSWERS = Answers()
