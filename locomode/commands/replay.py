import argparse
import math
import re

from locomode.commands import _recording
from locomode_deploy.cli.arguments import Parser, add_node_flags, positive
from locomode_deploy.schemes import usage
from locomode_deploy.urls import DEFAULT_SOURCE

SUMMARY = "send a recording to the live loop at its own pace"

_SENDERS = "locomode.replay"
_FAULTS = {
    "loss": ("SHARE", "of packets lost, as in 0.05"),
    "burst": ("N", "lost in a row, on average"),
    "duplicate": ("SHARE", "of packets sent twice"),
    "reorder": ("SHARE", "of packets that come after the next one"),
    "junk": ("SHARE", "of packets followed by random bytes"),
    "jitter": ("S", "longest random delay"),
    "bunch": ("S", "keep packets and deliver them together, this far apart"),
    "drift": ("PPM", "the nodes' clocks run from this much fast to this much slow"),
}


def _outage(text: str) -> tuple[int | None, float, float]:
    found = re.fullmatch(r"(all|\d{1,5})@(\d+\.?\d*)(?:\+(\d+\.?\d*))?", text)
    if not found:
        raise argparse.ArgumentTypeError(f"'{text}' is not NODE@START+LENGTH, as in 3@5+2, 3@5 or all@5+0.5")
    return None if found[1] == "all" else int(found[1]), float(found[2]), float(found[3] or math.inf)


def main(arguments: list[str]) -> None:
    parser = Parser(prog="locomode replay", description="Send a recording's samples as sensor nodes would.")
    _recording.add_arguments(parser)
    parser.add_argument(
        "--to",
        action="append",
        metavar="URL",
        help=f"{usage(_SENDERS)}; repeatable (default: {DEFAULT_SOURCE})",
    )
    parser.add_argument("--speed", type=positive, default=1.0, metavar="X", help="X times the real pace")
    parser.add_argument("--loop", action="store_true", help="send it again and again, until Ctrl-C")
    parser.add_argument("--batch", type=int, metavar="N", help="samples in a packet (default: 1; HARNode 30, BLE 3)")
    add_node_flags(parser, _SENDERS)
    group = parser.add_argument_group("faults")
    for name, (metavar, meaning) in _FAULTS.items():
        group.add_argument(f"--{name}", type=float, metavar=metavar, help=meaning)
    group.add_argument(
        "--fail", type=_outage, action="append", default=[], metavar="NODE@S[+S]", help="silence a node, or all, at S"
    )
    group.add_argument("--seed", type=int, default=0, help="the same seed gives the same faults")
    flags = parser.parse_args(arguments)

    from locomode.replay import Faults, Outage, replay
    from locomode_deploy.links.access import load_key

    given = {name: value for name in _FAULTS if (value := getattr(flags, name)) is not None}
    faults = Faults(**given, outages=tuple(Outage(*each) for each in flags.fail), seed=flags.seed)
    nodes = {int(node.rpartition(":")[2]): sensor for node, sensor in flags.node}
    key, urls = load_key(flags.key_file), flags.to or [DEFAULT_SOURCE]
    recording = _recording.read(flags)
    packets = replay(recording, urls, flags.speed, flags.batch, faults=faults, nodes=nodes, key=key, loop=flags.loop)
    print(f"sent {len(recording)} samples in {packets} packets to {' and '.join(urls)}")
