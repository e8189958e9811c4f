"""A model's graph as the body of one C function.

A tensor is traced as the places where its elements lie. Slices, joins and the like only rearrange those places, so
graphs that different exporters wrote for one network come out alike. Arithmetic becomes loops and kernel calls.
"""

from locomode.export.c_network.compiler import CNetwork, compile_network
from locomode.export.c_network.folding import folded
from locomode.export.c_network.int8 import with_rounded_weights

__all__ = ["CNetwork", "compile_network", "folded", "with_rounded_weights"]
