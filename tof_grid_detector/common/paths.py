"""Paths as users give them: relative, with ~, or as a driver's camera_info_url."""

import glob
import logging
import os
import re
from urllib.parse import unquote

_URL = re.compile(r"([a-z][a-z0-9+.-]*)://(.*)|(file):(/.*)", re.IGNORECASE | re.DOTALL)
_CAMERA_NAME = "${NAME}"


def full_path(text: str, folder: str = "") -> str:
    """Absolute, with a relative path taken from `folder`. Empty stays empty, as it means none."""
    return text and os.path.abspath(os.path.join(folder, local_path(text)))


def local_path(text: str) -> str:
    """What a URL or a leading ~ stands for. Any other path stays as it is."""
    url = _URL.fullmatch(text)
    if not url:
        return os.path.expanduser(text)
    scheme, rest = filter(lambda part: part is not None, url.groups())
    # camera_info_manager takes a percent sign as it stands, but a file manager escapes with it.
    literal, decoded = (
        _url_path(text, scheme.lower(), form)
        for form in (rest, unquote(rest, errors="surrogateescape"))
    )
    path = literal if _matches(literal) else decoded
    return _with_camera_name(path) if _CAMERA_NAME in path else path


def _url_path(url: str, scheme: str, rest: str) -> str:
    ros_home = os.environ.get("ROS_HOME") or "~/.ros"
    rest = rest.replace("${ROS_HOME}", os.path.abspath(os.path.expanduser(ros_home)))
    if unknown := re.search(r"\$\{(?!NAME\})\w*\}", rest):
        raise ValueError(
            f"{url} holds {unknown[0]}, but a URL may hold only ${{ROS_HOME}} and {_CAMERA_NAME}; "
            "write it out"
        )
    host, slash, inside = os.path.expanduser(rest).partition("/")
    if scheme == "package" and host:
        return os.path.join(_share_folder(url, host), inside.lstrip("/"))
    if scheme == "file" and slash and host.lower() in ("", "localhost"):
        return "/" + inside.lstrip("/")
    raise ValueError(
        f"{url} names no file on this machine; give a path, file:///FULL/PATH with three slashes, "
        "or package://PACKAGE/PATH"
    )


def _share_folder(url: str, package: str) -> str:
    """As ament's index finds it, which is read directly since `tof-grid` runs without ROS."""
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        share = os.path.join(prefix, "share")
        if os.path.isfile(os.path.join(share, "ament_index/resource_index/packages", package)):
            return os.path.join(share, package)
    raise ValueError(
        f"{url} is in the ROS 2 package {package}, which was not found; source its workspace, or "
        "give the file's path"
    )


def _matches(path: str) -> list[str]:
    return sorted(glob.glob(glob.escape(path).replace(_CAMERA_NAME, "*")))


def _with_camera_name(path: str) -> str:
    """Only the driver knows its camera's name, so the files that are there must settle it."""
    found = _matches(path)
    if len(found) != 1:
        raise ValueError(
            f"{path} fits {', '.join(found) or 'no file'}; write the driver's camera name in place "
            f"of {_CAMERA_NAME}"
        )
    logging.getLogger(__name__).warning("taking %s, the only file that fits %s", found[0], path)
    return found[0]
