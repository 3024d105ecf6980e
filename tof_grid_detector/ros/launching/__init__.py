"""What the launch files call. Only `actions` needs `launch`, so the rest is tested without it."""

from ...common.libraries import naming_libraries

with naming_libraries():  # `ros2 launch` shows only an error's text, so that must hold the cure
    from . import wiring  # noqa: F401
