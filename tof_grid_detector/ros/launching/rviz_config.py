"""Fit the RViz configuration to the cameras that are running."""

from collections.abc import Sequence
from typing import Any

_TEMPLATE_NAMESPACE = "/swissranger"


def fitted(
    template: dict[str, Any],
    namespaces: Sequence[str],
    fixed_frame: str,
    corrected: Sequence[str] = (),
) -> dict[str, Any]:
    """The template, with each display of a topic repeated for every namespace that has it."""
    manager = template["Visualization Manager"]
    displays = [display for display in manager["Displays"] if "Topic" not in display]
    displays += [
        _moved(display, namespace)
        for namespace in namespaces
        for display in manager["Displays"]
        if "Topic" in display
        and (namespace in corrected or "/calibrated/" not in display["Topic"]["Value"])
    ]
    options = manager["Global Options"] | {"Fixed Frame": fixed_frame.lstrip("/")}
    changes = {"Displays": displays, "Global Options": options}
    return template | {"Visualization Manager": manager | changes}


def _moved(display: dict[str, Any], namespace: str) -> dict[str, Any]:
    topic = namespace.rstrip("/") + display["Topic"]["Value"].removeprefix(_TEMPLATE_NAMESPACE)
    name = f"{display['Name']} {namespace}"
    return display | {"Name": name, "Topic": display["Topic"] | {"Value": topic}}
