"""Text and YAML files, however an editor or OpenCV saved them, and our own YAML formats."""

import codecs
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import yaml

from .limits import MAX_YAML_BYTES, check_bytes

T = TypeVar("T")

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}
_LEFTOVERS = {0xFEFF: None, 0x200B: None, 0x1A: None, 0xA0: " ", 0x2212: "-"}


def read_bytes(path: str | Path, limit: int) -> bytes:
    if Path(path).is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file in it")
    with open(path, "rb") as file:
        check_bytes(Path(path).stat().st_size, limit, "the file")
        return file.read(limit if not Path(path).is_file() else -1)  # a pipe states no size


def read_text(path: str | Path, limit: int = MAX_YAML_BYTES) -> str:
    return decode_text(read_bytes(path, limit))


def decode_text(data: bytes) -> str:
    """The text with plain line ends and spaces. Only its ASCII is relied on."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:4].count(0) == 2:  # UTF-16 without a mark
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Byte by byte, so that one stray byte does not garble the rest of a UTF-8 file.
        text = data.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)
    return re.sub(r"\r+\n?", "\n", text).translate(_LEFTOVERS)


class _Loader(yaml.SafeLoader):
    """Reads OpenCV's tagged matrices, and the types that its users name, as plain values."""


def _untagged(loader: _Loader, tag: str, node: yaml.Node) -> Any:
    if isinstance(node, yaml.MappingNode) and not tag.startswith("python/"):
        return loader.construct_mapping(node, deep=True)
    if isinstance(node, yaml.SequenceNode) and not tag.startswith("python/"):
        return loader.construct_sequence(node, deep=True)
    return loader.construct_undefined(node)


_Loader.add_multi_constructor("tag:yaml.org,2002:", _untagged)


def read_yaml(path: str | Path) -> Any:
    """The first document that holds anything."""
    try:
        text = read_text(path)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return next((found for found in yaml_documents(text, path) if found is not None), None)


def yaml_documents(text: str, path: str | Path) -> Iterator[Any]:
    """`path` names the text in an error."""
    try:
        text = re.sub(r"(?m)^ *(%YAML|```).*$", "", text)
        text = _without_tabs(text)
        # Old versions of OpenCV write `rows:3`, which YAML takes for one word.
        text = re.sub(r"\b(rows|cols|dt|data):(?=\S)", r"\1: ", text)
        yield from yaml.load_all(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(f"{path} is not valid YAML{line}: {error.problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise ValueError(f"{path} is not a YAML text file") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _without_tabs(text: str) -> str:
    """YAML forbids the tab that an editor puts in place of one level of indentation."""
    indents = [len(spaces) for spaces in re.findall(r"(?m)^ +(?=\w+:)", text)]
    width = min(indents, default=2)
    # Below a key that spaces have indented as far, a tab may as well stand for more levels.
    for below in re.finditer(r"(?m)^( +)\w+: *(?:#.*)?\n( *\t\s*)", text):
        if len(below[2].expandtabs(width)) <= len(below[1]):
            line = text.count("\n", 0, below.start(2)) + 1
            raise ValueError(f"line {line} is indented by a tab, among spaces; use only spaces")
    return text.expandtabs(width)


@dataclass(frozen=True)
class YamlFormat:
    """One kind of file that `tof-grid calibrate` writes as `<name>.yaml`, stating its version."""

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
        stated = content.get("format") if isinstance(content, dict) else None
        if stated != f"tof_grid_detector/{self.name}":
            raise ValueError(f"{path} is not a {self.name.replace('_', ' ')} file; {cure}")
        stated = str(content.get("version"))  # quoted or not
        version = content["version"] = int(stated) if stated.isdecimal() else 0
        if version < 1:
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
