"""The LSTM operator: for each sample, two dense layers into one array of gates, then one fused update."""

import numpy as np

from locomode.export.c_network.dense import dense_call
from locomode.export.c_network.node import GraphNode, refusal
from locomode.export.c_network.program import Places

_X, _WEIGHTS, _RECURRENT, _BIASES, _LENGTHS, _FIRST_HIDDEN, _FIRST_CELL, _PEEPHOLES = range(8)
_BACKWARDS = {b"forward": [False], b"reverse": [True], b"bidirectional": [False, True]}


def lstm(node: GraphNode) -> list[Places]:
    """Every hidden state [samples, directions, batch, units], then the last hidden and cell states."""
    directions = _BACKWARDS[node.settings.get("direction", b"forward")]
    usual = [b"Sigmoid", b"Tanh", b"Tanh"] * len(directions)
    changed = any(node.settings.get(name) for name in ("clip", "input_forget", "layout"))
    if changed or node.settings.get("activations", usual) != usual or node.has(_LENGTHS) or node.has(_PEEPHOLES):
        raise refusal("its LSTM has options that PyTorch's lacks")
    every, last, cells = zip(*(_one_way(node, *each) for each in enumerate(directions)), strict=True)
    return [np.stack(every, 1), np.stack(last), np.stack(cells)]


def _one_way(node: GraphNode, direction: int, backwards: bool) -> tuple[Places, Places, Places]:
    program, units = node.program, node.constant(_RECURRENT).shape[-1]
    order = slice(None, None, -1 if backwards else 1)
    rows = program.row_starts(node.tensor(_X))[order]
    samples, batch = rows.shape
    # sigmoid(x) = (1 + tanh(x / 2)) / 2, so with three gates halved, one pass of tanh serves all four.
    halved = np.repeat(np.array([0.5, 0.5, 0.5, 1], np.float32), units)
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
    calls = [
        from_input.code(len(operands), out=0, x=1, bias=2),
        from_hidden.code(len(operands) + len(from_input.tables), out=0, x=3, bias=0),
        f"lstm_update(&{{4}}, &{{5}}, &{{0}}, {units});",
    ]
    code = "{{\n" + "".join(f"    {call}\n" for call in calls) + "}}"
    program.repeat(code, *operands, *from_input.tables, *from_hidden.tables)
    return hidden[1:][order], hidden[-1], cell
