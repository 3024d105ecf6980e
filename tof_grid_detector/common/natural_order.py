"""Sorting names as people number them."""

import re


def natural_key(name: object) -> tuple[list[str | int], str]:
    """frame2 comes before frame10, whatever the letter case."""
    parts = re.split(r"([0-9]+)", str(name).lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(name)
