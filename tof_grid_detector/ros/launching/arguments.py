"""A launch file's arguments: reading them, and keeping them out of the file that includes it.

`launch` holds every argument of every file in one dictionary, and an include only adds to it.
"""

import difflib
from collections.abc import Iterable, Mapping, MutableMapping
from typing import Any

Arguments = dict[str, str]
PUSHED_NAMESPACE = "ros_namespace"  # where launch_ros keeps it, among the arguments
_ALIKE = 0.75  # two letters swapped in `record` give 0.83; `use_sim_time` is far from any of ours


def switch(text: str, what: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError(f"{what} must be true or false, not {text!r}")
    return text.lower() == "true"


def number(text: str, what: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{what} must be a number, not {text!r}") from None


def take(
    names: Iterable[str], shared: MutableMapping[str, Any], before: Mapping[str, Any] | None
) -> Arguments:
    """Our arguments' values. `shared` gets back what it held for them `before` the include."""
    taken = {name: str(shared[name]) for name in names}
    if before is not None:
        for name in taken:
            del shared[name]
        shared.update({name: before[name] for name in taken if name in before})
    return taken


def near_misses(names: Iterable[str], given: Iterable[str]) -> list[str]:
    """A sentence for each of the `given` that looks like a slip. Others may be for `launch`."""
    known = {name.lower(): name for name in names}
    return [
        f"there is no argument {name}, so it is ignored; did you mean {known[near]}?"
        for name in given
        if name not in (*known.values(), PUSHED_NAMESPACE)
        for near in difflib.get_close_matches(name.lower(), known, 1, _ALIKE)
    ]


def inherited(taken: Arguments, before: Mapping[str, Any]) -> str:
    """A sentence on the values that were not given to the include, but came from around it."""
    same = [f"{name}:={text}" for name, text in taken.items() if text and before.get(name) == text]
    if not same:
        return ""
    return (
        f"taking {' '.join(same)} from the including launch file; if that means something else "
        "there, give the include its own value, or an empty one"
    )
