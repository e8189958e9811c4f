"""Builds and runs an exported model, for the tests and for benchmarks/c_export.py."""

import re
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np

HARNESS = Path(__file__).with_name("harness.c")
QEMU_PORT = Path(__file__).resolve().parents[2] / "firmware" / "ports" / "qemu"
STRICT = ["-std=c11", "-Wall", "-Wextra", "-Wdouble-promotion", "-Werror", "-I."]
SANITIZED = ["-O0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
M4F = ["arm-none-eabi-gcc", *STRICT, "-O2", "-ffp-contract=fast"]
M4F += ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
QEMU = ["qemu-system-arm", "-M", "mps2-an386", "-display", "none", "-monitor", "none", "-serial", "none"]
QEMU += ["-nic", "none", "-semihosting", "-icount", "shift=0", "-kernel"]


class Output(NamedTuple):
    modes: list
    estimate_names: list
    rows: np.ndarray
    statuses: np.ndarray
    decided: np.ndarray
    confidences: np.ndarray
    costs: np.ndarray
    reasons: np.ndarray
    hop_costs: np.ndarray
    moving: np.ndarray
    probabilities: np.ndarray
    estimates: np.ndarray
    phase_rates: np.ndarray


def call(folder, *command):
    done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, timeout=600)
    assert done.returncode == 0, done.stderr.decode(errors="replace")[:3000]
    return done.stdout.decode()


def build_host(folder, flags=SANITIZED):
    call(folder, "gcc", *STRICT, *flags, "locomode_model.c", HARNESS, "-lm", "-o", "host")
    return ["./host"]


def build_m4f(folder, flags=()):
    call(folder, *M4F, *flags, "-fcallgraph-info=su", "-c", "locomode_model.c")
    link = ["-nostartfiles", "--specs=rdimon.specs", "-T", QEMU_PORT / "mps2.ld", QEMU_PORT / "startup.c"]
    call(folder, *M4F, *link, HARNESS, "locomode_model.o", "-lm", "-o", "m4f.elf")
    return [*QEMU, "m4f.elf"]


def memory_of_m4f(folder):
    """Flash, static RAM, and the stack of the deepest chain of calls, in bytes, after `build_m4f`."""
    code, data, zeroed = map(int, call(folder, "arm-none-eabi-size", "locomode_model.o").split()[6:9])
    graph = (folder / "locomode_model.ci").read_text()
    frames = dict(re.findall(r'node: \{ title: "([^"]+)" label: "[^"]*\\n(\d+) bytes', graph))
    calls = set(re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', graph))

    def stack(name):
        return int(frames.get(name, 0)) + max((stack(callee) for caller, callee in calls if caller == name), default=0)

    return code + data, data + zeroed, max(map(stack, frames))


def push(folder, program, samples, times=None):
    (folder / "times.bin").unlink(missing_ok=True)
    if times is not None:
        np.asarray(times, "<f8").tofile(folder / "times.bin")
    np.asarray(samples, "<f4").tofile(folder / "samples.bin")
    count, *names = call(folder, *program).split("\0")[:-1]
    modes, estimates = names[: int(count)], names[int(count) :]
    table = np.fromfile(folder / "decisions.bin", "<f4").reshape(-1, 8 + len(modes) + 2 * len(estimates))
    statuses = np.array(["stale", "degraded", "ok"])[table[:, 1].astype(int)]
    head = table[:, 0].astype(int), statuses, table[:, 2].astype(int), *table.T[3:8]
    return Output(modes, estimates, *head, *np.split(table[:, 8:], [len(modes), len(names)], axis=1))
