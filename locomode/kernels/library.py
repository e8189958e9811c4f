"""Compiles the kernels once for each kind of processor, keeps the result, and loads it."""

import ctypes
import hashlib
import logging
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from filelock import FileLock

from locomode_deploy.files import atomic_path, write_text

SETTING = "LOCOMODE_KERNELS"  # `off`, or the folder to keep them in
_SOURCES = Path(__file__).with_name("c")
_FLAGS = ("-std=gnu11", "-O3", "-fno-math-errno", "-ffp-contract=fast", "-fwrapv", "-shared", "-fPIC")
_FOR_X86 = ("-march=native", "-mprefer-vector-width=512")
# GCC takes Windows' stack to be aligned for wide vectors, which it is not (GCC bug 54412).
_FOR_GCC_ON_WINDOWS = ("-Wa,-muse-unaligned-vector-move", "-static-libgcc")
_ON_WINDOWS = sys.platform == "win32"
_LONGEST_COMPILE_S = 300


def load() -> ctypes.CDLL | None:
    """Load the compiled kernels. Returns None if they are switched off or cannot be compiled, which is logged."""
    setting = os.environ.get(SETTING, "")
    return None if setting.lower() == "off" else _load(setting, os.environ.get("CC", ""))


@cache
def _load(setting: str, compiler: str) -> ctypes.CDLL | None:
    folders = [Path(setting).expanduser()] if setting else _usual_folders()
    try:
        return build(folders, compiler, _flags_for_this_computer())
    except (OSError, subprocess.SubprocessError) as error:
        lines = (getattr(error, "stderr", None) or str(error)).strip().splitlines()
        said = next((line for line in lines if "error" in line), lines[0])
        logging.getLogger("locomode").warning(f"training in PyTorch, which is slower, for lack of its kernels: {said}")
        return None


def _flags_for_this_computer() -> tuple[str, ...]:
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return ("-mcpu=native",)
    return _FOR_X86 + _FOR_GCC_ON_WINDOWS if _ON_WINDOWS else _FOR_X86


def _usual_folders() -> list[Path]:
    """Return where to keep the kernels: beside Python's compiled files or, failing that, in the user's cache."""
    cache_home = os.environ.get("LOCALAPPDATA" if _ON_WINDOWS else "XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(__file__).with_name("__pycache__"), Path(cache_home, "locomode")]


def build(folders: Sequence[Path], compiler: str, flags: Sequence[str]) -> ctypes.CDLL:
    """Load the kernels from the first folder with an intact copy, or compile them into the first writable one."""
    sources = [path.read_bytes() for path in sorted(_SOURCES.iterdir())]
    name = f"kernels-{hashlib.sha256(repr([sources, _FLAGS, flags, _processor()]).encode()).hexdigest()[:20]}.so"
    path = next(filter(_is_intact, (folder / name for folder in folders)), None)
    if path is None:
        command = [*_compiler(compiler), *_FLAGS, *flags, str(_SOURCES / "kernels.c"), "-lm", "-o"]
        path = _writable(folders) / name
        with FileLock(path.with_name("kernels.lock")):  # one worker compiles, and the others wait for it
            if not _is_intact(path):
                with atomic_path(path) as scratch:
                    subprocess.run(
                        [*command, scratch], check=True, capture_output=True, text=True, timeout=_LONGEST_COMPILE_S
                    )
                write_text(path.with_suffix(".sha256"), _digest(path))
    library = ctypes.CDLL(str(path.absolute()))
    library.lm_lanes.restype = library.lm_arena_size.restype = ctypes.c_int64
    return library


def _is_intact(path: Path) -> bool:
    """Return whether a library has the hash stored beside it. Loading one that is cut off would kill the process."""
    try:
        return path.with_suffix(".sha256").read_bytes() == _digest(path).encode()
    except OSError:
        return False


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _compiler(named: str) -> list[str]:
    words = [word.strip('"') for word in shlex.split(named, posix=False)] if _ON_WINDOWS else shlex.split(named)
    command = words or [next(filter(shutil.which, ("cc", "gcc", "clang")), "")]
    if not shutil.which(command[0]):
        cure = "install MSYS2's GCC, as docs/platforms.md shows" if _ON_WINDOWS else "install GCC or Clang"
        raise OSError(f"there is no C compiler {command[0] or 'on the PATH'}; {cure}")
    return command


def _writable(folders: Sequence[Path]) -> Path:
    for folder in folders:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    raise OSError(f"cannot write in {folders[-1]}; set {SETTING} to a folder")


def _processor() -> list[str]:
    """Describe this processor, since the nodes of a cluster may share a folder but not an instruction set."""
    info = Path("/proc/cpuinfo")
    text = (
        info.read_text("utf-8").partition("\n\n")[0] if info.is_file() else f"{platform.node()} {platform.processor()}"
    )
    described = re.findall(r"^(?:model name|flags|Features|CPU part)\s*:.*", text, re.MULTILINE)
    return [platform.system(), platform.machine(), *(described or [text]), *platform.libc_ver()]
