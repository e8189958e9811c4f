"""Stands in for `gcc` under Wine, by running Debian's MinGW cross-compiler with the same arguments."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

# Wine starts a Linux program, but cannot wait for it.
status = Path(f"{sys.argv[-1]}.status")
arguments = [each[2:].replace("\\", "/") if each[1:2] == ":" else each for each in [str(status), *sys.argv[1:]]]
script = status.with_suffix(".sh")
quoted = [f"'{each}'" for each in arguments]
compiling = f"x86_64-w64-mingw32-gcc {' '.join(quoted[1:])}; echo $? > {quoted[0]}.new; mv {quoted[0]}.new {quoted[0]}"
script.write_bytes(f"PATH=/usr/bin:/bin; {compiling}".encode())
with suppress(OSError):  # for lack of a handle to what it has started
    subprocess.call(["Z:/bin/sh", script.as_posix()[2:]])
while not status.exists():
    time.sleep(0.1)
sys.exit(int(status.read_text()))
