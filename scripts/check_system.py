"""Names all that this machine lacks for the bundled build, before anything is downloaded."""

import ctypes
import os
import platform
import shlex
import shutil
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

GMSH_LIBRARIES = {
    "libGLU.so.1": "libglu1-mesa",
    "libGL.so.1": "libgl1",
    "libgomp.so.1": "libgomp1",
    "libXcursor.so.1": "libxcursor1",
    "libXft.so.2": "libxft2",
    "libXinerama.so.1": "libxinerama1",
}
OLDEST_GLIBC = 2, 34


def loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def missing() -> dict[str, str]:
    """The Debian packages to install, by what each would provide."""
    python = f"python{sysconfig.get_python_version()}"
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "gcc")[0]
    lacking = {name: package for name, package in GMSH_LIBRARIES.items() if not loads(name)}
    if not shutil.which(compiler):
        lacking[f"a C compiler ({compiler})"] = "gcc libc6-dev"
    if not Path(sysconfig.get_path("include"), "Python.h").is_file():
        lacking["the Python headers"] = f"{python}-dev"
    if not find_spec("ensurepip"):
        lacking["Python's venv module"] = f"{python}-venv"
    return lacking


def main() -> None:
    glibc = tuple(map(int, (platform.libc_ver()[1] or "0").split(".")[:2]))
    if (sys.platform, platform.machine()) != ("linux", "x86_64") or glibc < OLDEST_GLIBC:
        sys.exit(
            "Error: the bundled DOLFINx needs Linux on x86-64 with glibc 2.34 or newer. Use conda "
            "or the container, as docs/install.md describes."
        )
    install = f"{'sudo ' if os.geteuid() else ''}apt-get install"
    if not (os.environ.get("DISPLAY") or loads("libEGL.so.1")):
        print(f"Note: pictures with no display need EGL: {install} libegl1 libgl1-mesa-dri")
    if lacking := missing():
        sys.exit(
            f"Error: this machine lacks {', '.join(lacking)}. On Debian or Ubuntu:\n"
            f"  {install} {' '.join(lacking.values())}"
        )


if __name__ == "__main__":
    main()
