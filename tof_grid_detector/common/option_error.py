"""Errors whose cure names an option, which each front end spells in its own way."""

from collections.abc import Callable
from typing import NamedTuple


class Mention(NamedTuple):
    """An option by the name that `tof-grid` parses it to, and what to show as its value."""

    name: str
    value: str = ""


def as_flag(name: str, value: str = "") -> str:
    return f"--{name.replace('_', '-')} {value}".rstrip()


class OptionError(ValueError):
    """Made of pieces of text and Mentions. As a string, it names the flags of `tof-grid`."""

    def spelt(self, spell: Callable[[str, str], str]) -> str:
        return "".join(spell(*part) if isinstance(part, Mention) else part for part in self.args)

    def __str__(self) -> str:
        return self.spelt(as_flag)
