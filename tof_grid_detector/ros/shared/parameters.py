"""Declare a node's parameters, and check every value that they are given."""

import difflib
from collections.abc import Callable, Iterable
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from .process import cause
from .specs import Spec

Values = dict[str, Any]


class Parameters:
    """The checked `values`. Without `apply`, all are read-only.

    `apply` gets all the values and the names that an update sets; it raises to refuse them.
    """

    def __init__(
        self,
        node: Node,
        specs: Iterable[Spec],
        apply: Callable[[Values, set[str]], None] | None = None,
    ) -> None:
        self._specs = {spec.name: spec for spec in specs}
        self._logger, self._apply = node.get_logger(), apply
        self.values: Values = {}
        for name, spec in self._specs.items():
            # The types are checked here, since rclpy would refuse 2 for 2.0, with a traceback.
            descriptor = ParameterDescriptor(
                description=spec.description,
                additional_constraints=spec.constraint,
                dynamic_typing=True,
                read_only=spec.read_only or apply is None,
            )
            declared = node.declare_parameter(name, spec.default, descriptor)
            self.values[name] = spec.checked(declared.value)
        self._warn_of_unknown(node)
        node.add_on_set_parameters_callback(self._update)

    def _warn_of_unknown(self, node: Node) -> None:
        # rclpy drops a misspelt parameter in silence, and has no public list of those given.
        for name in getattr(node, "_parameter_overrides", ()):
            if not node.has_parameter(name):
                near = difflib.get_close_matches(name, self._specs, 1)
                hint = f"; did you mean {near[0]}?" if near else ""
                self._logger.warning(f"ignoring the unknown parameter {name}{hint}")

    def _update(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            changes = {
                parameter.name: self._specs[parameter.name].checked(parameter.value)
                for parameter in parameters
                if parameter.name in self._specs
            }
            if changes and self._apply:
                self._apply(self.values | changes, set(changes))
        except (ValueError, OSError) as error:
            self._logger.warning(f"refused a parameter update: {cause(error)}")
            return SetParametersResult(successful=False, reason=cause(error))
        self.values |= changes
        return SetParametersResult(successful=True)
