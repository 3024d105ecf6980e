"""Whatever OpenCV's FileStorage writes, and plain YAML or JSON, as dictionaries and lists.

cv2.FileStorage is not used to read them: it takes neither ROS's YAML nor a file that an editor
saved in its own way, and its releases differ in what they take of each other's.
"""

import base64
import gzip
import io
import json
import re
import struct
import zlib
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...common.limits import MAX_YAML_BYTES, MIB
from ...common.text_files import decode_text, read_bytes, yaml_documents

_GZIP_MAGIC = b"\x1f\x8b"
_BASE64_MARK = "$base64$"
_BASE64_HEADER_BYTES = 24  # the type of the numbers, padded with spaces
_STRUCT_CODES = {"u": "B", "c": "b", "w": "H", "s": "h", "i": "i", "h": "e", "f": "f", "d": "d"}
_QUOTED = r'"(?:\\.|[^"\\\n])*"'


def read_storage(path: str | Path) -> Any:
    """The form is told by the content, not the name. Numbers may be left as text."""
    try:
        text = decode_text(_unzipped(read_bytes(path, MAX_YAML_BYTES)))
        if text.lstrip().startswith("<"):
            return _from_xml(text.strip())
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if text.lstrip().startswith(("{", "//", "/*")):
        try:
            return json.loads(_as_strict_json(text))
        except (ValueError, RecursionError):
            pass  # YAML takes more, and names the line where it does not
    content: dict[Any, Any] = {}
    try:
        for document in yaml_documents(_as_strict_yaml(text), path):  # appending begins another
            content = (document if isinstance(document, dict) else {}) | content
    except ValueError:
        if not content:  # else it is only a tail, such as the cut end of `ros2 topic echo`
            raise
    return content


def is_base64(entry: Any) -> bool:
    return isinstance(entry, bytes) or (isinstance(entry, str) and entry.startswith(_BASE64_MARK))


def base64_numbers(entry: bytes | str) -> list[float]:
    """YAML's parser has decoded the text already; the others leave it, behind JSON's mark."""
    try:
        data = entry if isinstance(entry, bytes) else base64.b64decode(entry[len(_BASE64_MARK) :])
        code = _STRUCT_CODES[data[:_BASE64_HEADER_BYTES].decode().strip("0123456789 \0")]
        return [number for (number,) in struct.iter_unpack(f"<{code}", data[_BASE64_HEADER_BYTES:])]
    except (ValueError, KeyError, struct.error):
        raise ValueError("its base64 data is damaged; write the file again") from None


def _unzipped(data: bytes) -> bytes:
    if not data.startswith(_GZIP_MAGIC):
        return data
    try:
        plain = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_YAML_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise ValueError("its gzip data is damaged or cut off; copy the file again") from None
    if len(plain) > MAX_YAML_BYTES:
        raise ValueError(f"it unpacks to more than the limit of {MAX_YAML_BYTES // MIB} MiB")
    return plain


def _from_xml(text: str) -> Any:
    if "<!ENTITY" in text:  # a few of them can unfold without end
        raise ValueError("it declares XML entities, so OpenCV did not write it")
    try:
        return _xml_value(ElementTree.fromstring(text))
    except (ElementTree.ParseError, RecursionError) as error:
        raise ValueError(f"it is not valid XML ({error})") from None


def _xml_value(element: ElementTree.Element) -> Any:
    if len(element):
        if all(child.tag == "_" for child in element):
            return [_xml_value(child) for child in element]
        return {child.tag: _xml_value(child) for child in element}
    text = (element.text or "").strip()
    if element.get("type_id") == "binary":
        return _BASE64_MARK + text
    words = [text.strip('"')] if text.startswith('"') else text.split()
    return words[0] if len(words) == 1 else words


def _as_strict_json(text: str) -> str:
    """OpenCV writes comments, `1.` and `.Nan`."""

    def mended(found: re.Match[str]) -> str:
        if found[1]:
            return _without_stray_escapes(found[1])
        return f'"{found[2]}"' if found[2] else ""

    loose_number = r"-?\d+\.(?!\d)(?:e[-+]?\d+)?|-?\.(?:Nan|Inf)"
    return re.sub(rf"({_QUOTED})|//.*|/\*(?s:.*?)\*/|({loose_number})", mended, text)


def _as_strict_yaml(text: str) -> str:
    """OpenCV writes `{ width:640, height:480 }`."""
    return re.sub(
        rf"({_QUOTED})|[{{,]\s*[A-Za-z_][\w-]*:(?=\S)",
        lambda found: _without_stray_escapes(found[1]) if found[1] else f"{found[0]} ",
        text,
    )


def _without_stray_escapes(quoted: str) -> str:
    """OpenCV escapes an apostrophe, and some Japanese letters hold the backslash's byte."""
    return re.sub(r"\\('|[^\0-~])|(\\.)", lambda escape: escape[1] or escape[2], quoted)
