"""Placing temporary arrays in one work area, where those that are never needed together overlap."""

from locomode.export.c_network.program import Program


def place_temporaries(program: Program) -> dict[int, int]:
    """The offset, in floats, of each temporary array that is used."""
    lives: dict[int, range] = {}
    for moment, statement in enumerate(program.statements):
        for array in statement.arrays:
            if program.arrays[array].temporary:
                lives[array] = range(lives[array].start if array in lives else moment, moment + 1)
    offsets: dict[int, int] = {}
    for array in sorted(lives, key=lambda each: (-program.arrays[each].size, each)):
        life, offset = lives[array], 0
        for other in sorted(offsets, key=offsets.__getitem__):
            together = life.start < lives[other].stop and lives[other].start < life.stop
            if together and offsets[other] < offset + program.arrays[array].size:
                offset = max(offset, offsets[other] + program.arrays[other].size)
        offsets[array] = offset
    return offsets
