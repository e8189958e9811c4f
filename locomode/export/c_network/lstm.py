"""The LSTM operator: for each sample, two dense layers into one array of gates, then one fused update."""

import numpy as np

from locomode.export.c_network.dense import dense_call
from locomode.export.c_network.lstm_cell import general_update, has_options
from locomode.export.c_network.node import GraphNode, refusal
from locomode.export.c_network.program import Places

_X, _WEIGHTS, _RECURRENT, _BIASES, _LENGTHS, _FIRST_HIDDEN, _FIRST_CELL, _PEEPHOLES = range(8)
_BACKWARDS = {b"forward": [False], b"reverse": [True], b"bidirectional": [False, True]}


def lstm(node: GraphNode) -> list[Places]:
    """Every hidden state [samples, directions, batch, units], then the last hidden and cell states."""
    directions = _BACKWARDS[node.settings.get("direction", b"forward")]
    if node.has(_LENGTHS) and (node.constant(_LENGTHS) != len(node.tensor(_X))).any():
        raise refusal("its LSTM stops before the end of its input")
    every, last, cells = zip(*(_one_way(node, *each) for each in enumerate(directions)), strict=True)
    return [np.stack(every, 1), np.stack(last), np.stack(cells)]


def _one_way(node: GraphNode, direction: int, backwards: bool) -> tuple[Places, Places, Places]:
    program, units = node.program, node.constant(_RECURRENT).shape[-1]
    order = slice(None, None, -1 if backwards else 1)
    rows = program.row_starts(node.tensor(_X))[order]
    samples, batch = rows.shape
    general = has_options(node) or node.has(_PEEPHOLES)
    # sigmoid(x) = (1 + tanh(x / 2)) / 2, so with three gates halved, one pass of tanh serves all four.
    halved = np.repeat(np.array([1] * 4 if general else [0.5, 0.5, 0.5, 1], np.float32), units)
    from_input, from_hidden = (
        dense_call(program, node.constant(each)[direction].T * halved) for each in (_WEIGHTS, _RECURRENT)
    )
    both_biases = node.constant(_BIASES, np.zeros((2, 8 * units)))[direction]
    biases = program.constant(both_biases.reshape(2, -1).sum(0) * halved, name="BIASES")

    gates, cell = program.temporary([4 * units]), program.temporary([batch, units])
    hidden = program.temporary([samples + 1 if node.wanted[0] else 1, batch, units])
    hidden = np.broadcast_to(hidden, (samples + 1, batch, units))  # updated in place, if only the last is wanted
    for position, first in ((_FIRST_HIDDEN, hidden[0]), (_FIRST_CELL, cell)):
        if node.has(position):
            program.copy(node.tensor(position)[direction], first)
        else:
            program.repeat("{0} = 0;", first)
    operands = [gates[:1], rows, biases[:1], hidden[:-1, :, 0], hidden[1:, :, 0], cell[:, 0]]
    if general:
        operands.append(program.constant(node.constant(_PEEPHOLES, np.zeros((2, 3 * units)))[direction])[:1])
    calls = [
        from_input.code(len(operands), out=0, x=1, bias=2),
        from_hidden.code(len(operands) + len(from_input.tables), out=0, x=3, bias=0),
        *(general_update(node, direction, units) if general else [f"lstm_update(&{{4}}, &{{5}}, &{{0}}, {units});"]),
    ]
    code = "{{\n" + "".join(f"    {call}\n" for call in calls) + "}}"
    program.repeat(code, *operands, *from_input.tables, *from_hidden.tables)
    return hidden[1:][order], hidden[-1], cell
