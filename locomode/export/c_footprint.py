"""The flash and RAM that generated C takes on a Cortex-M4F, worked out from its text and without a compiler."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from locomode.export.c_network import CNetwork
from locomode_deploy.inference.input_spans import SpanRules
from locomode_deploy.inference.spec import ANY, ModelSpec

STACK_BYTES = 1024  # above the deepest chain of calls, without the C library's

_TYPES = {
    "double": "f8",
    **dict.fromkeys(("float", "int", "unsigned", "int32_t", "uint32_t"), "u4"),
    **dict.fromkeys(("int16_t", "uint16_t"), "u2"),
    **dict.fromkeys(("bool", "char", "int8_t", "uint8_t"), "u1"),
}
# Bytes of code, as measured with arm-none-eabi-gcc 12 at -O2.
_DECIDING, _GRAVITY, _PROFILE, _OPTIONAL_SENSORS, _ESTIMATES = 4700, 1000, 2500, 300, 200
_MOUNTING = 3900
_KERNELS = {"dense": 600, "dense_int8": 700, "lstm_update": 400, "softmax": 150, "rational_tanh": 400}
_LOOP, _OPERAND = 14, 10


class Footprint(NamedTuple):
    """Bytes of memory, without the C library's."""

    flash: int  # the tables are counted, and the code is estimated
    ram: int  # one context, without the stack


def footprint(header: str, source: str, network: CNetwork, spec: ModelSpec) -> Footprint:
    """What the generated files of this network and model take."""
    tables = re.findall(r"^static const (?:\S+ )?(\w+) \w+((?:\[\d+\])+) =", source, re.MULTILINE)
    names = (*spec.window.channels, *spec.modes, *spec.estimates)
    data = sum(np.dtype(_TYPES[kind]).itemsize * math.prod(_lengths(lengths)) for kind, lengths in tables)
    data += sum(4 + 4 * (len(name.encode(errors="replace")) // 4 + 1) for name in names)
    code = _DECIDING + sum(_KERNELS.get(name, 0) for name in network.calls)
    code += _PROFILE * bool(spec.inputs) + _OPTIONAL_SENSORS * bool(spec.window.optional_sensors)
    code += _ESTIMATES * bool(spec.estimates) + _GRAVITY * bool(SpanRules.of(spec.window).accelerometers)
    code += _MOUNTING * (spec.mounting == ANY)
    code += sum(_LOOP * each.loops + _OPERAND * each.operands for each in network.statements)
    return Footprint(data + code, _last_struct(header).itemsize)


def _lengths(text: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\[(\d+)\]", text)))


def _last_struct(header: str) -> np.dtype:
    """The layout of the last tagged struct, which is the context. NumPy aligns fields as C does."""
    types = {name: np.dtype(code) for name, code in _TYPES.items()}
    plain = re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL)
    for sort, tag, body in re.findall(r"^(struct|union) (\w+) \{(.*?)\};", plain, re.MULTILINE | re.DOTALL):
        fields = []
        for kind, declared in re.findall(r"(?:struct |union |unsigned (?=char))?(\w+) ([^;]+);", body):
            fields += [(types[kind], _lengths(each)) for each in declared.split(",")]
        layout: Any = {"names": list(map(str, range(len(fields)))), "formats": fields}
        if sort == "union":
            layout["offsets"] = [0] * len(fields)
        types[tag] = np.dtype(layout, align=True)
    return types[tag]
