"""Our own YAML files, which begin by naming their format and its version."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import yaml

from .text_files import read_yaml

T = TypeVar("T")


@dataclass(frozen=True)
class YamlFormat:
    """One kind of file that `tof-grid calibrate` writes as `<name>.yaml`."""

    name: str
    version: int

    def dump(self, comment: str, fields: Mapping[str, Any]) -> str:
        content = {"format": f"tof_grid_detector/{self.name}", "version": self.version, **fields}
        body = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=100)
        return f"# {comment}\n{body}"

    def load(self, path: str | Path, parse: Callable[[Mapping[str, Any]], T]) -> T:
        """Check the format and version, and word whatever `parse` trips over for the user."""
        cure = f"use the {self.name}.yaml that `tof-grid calibrate` wrote"
        content = read_yaml(path)
        if not isinstance(content, dict) or content.get("format") != (
            f"tof_grid_detector/{self.name}"
        ):
            raise ValueError(f"{path} is not a {self.name.replace('_', ' ')} file; {cure}")
        version = content.get("version")
        if not isinstance(version, int) or version < 1:
            raise ValueError(f"{path} has no valid version number; {cure}")
        if version > self.version:
            raise ValueError(
                f"{path} has format version {version}, and this release reads up to version "
                f"{self.version}; upgrade tof_grid_detector"
            )
        try:
            return parse(content)
        except KeyError as error:
            raise ValueError(f"{path} lacks the field {error}; {cure}") from None
        except (TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"{path} is damaged ({error}); {cure}") from None
