"""Fit a new virtual environment to this machine and checkout. Run with that environment's Python.

usage: adapt.py CHECKOUT INSTALL_PREFIX
"""

import re
import sys
import sysconfig
from pathlib import Path

import numpy as np

# Whichever of the two came first on sys.path would hide the other.
IMPORT_HOOK = '''"""Import tof_grid_detector from the checkout, and its messages from the build."""
import os
import sys
from importlib.machinery import PathFinder


class CheckoutFinder:
    @staticmethod
    def find_spec(name, path=None, target=None):
        if name != "tof_grid_detector":
            return None
        spec = PathFinder.find_spec(name, [{checkout!r}])
        spec.submodule_search_locations += [os.path.join(folder, name) for folder in {built!r}]
        return spec


# Only under scripts/run, so that this Python can also build and test an ordinary workspace.
if os.environ.get("TOF_GRID_ENV"):
    sys.path += {built!r}
    sys.meta_path.insert(0, CheckoutFinder)
'''


def localise_cmake_files() -> None:
    """The ROS wheels' CMake files name folders of the machine that built them."""
    replacements = {
        r"/opt/python/[^/]+/include/python[\d.]+": sysconfig.get_path("include"),
        r"/opt/python/[^;\"]+/numpy/_?core/include": np.get_include(),
    }
    for path in Path(sys.prefix, "share").rglob("*.cmake"):
        text = original = path.read_text()
        for pattern, local in replacements.items():
            text = re.sub(pattern, local.replace("\\", r"\\"), text)
        if text != original:
            path.write_text(text)


def install_import_hook(checkout: str, prefix: str) -> None:
    version = sysconfig.get_python_version()
    built = [
        f"{prefix}/lib/python{version}/site-packages",
        f"{prefix}/local/lib/python{version}/dist-packages",  # Humble's layout
    ]
    site_packages = Path(sysconfig.get_path("purelib"))
    hook = IMPORT_HOOK.format(checkout=checkout, built=built)
    (site_packages / "_tof_grid_checkout.py").write_text(hook, encoding="utf-8")
    (site_packages / "tof_grid_checkout.pth").write_text("import _tof_grid_checkout\n")


if __name__ == "__main__":
    localise_cmake_files()
    install_import_hook(*sys.argv[1:])
