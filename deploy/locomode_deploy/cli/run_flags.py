"""The flags of `locomode-run`, from its command line and from a file of settings."""

from __future__ import annotations

import argparse
import math
from pathlib import Path

from locomode_deploy.cli.arguments import Parser, add_filter_flags, add_source_flags, add_zeroing_flag, positive
from locomode_deploy.cli.settings_file import given_in, read_settings
from locomode_deploy.schemes import usage
from locomode_deploy.version import __version__

PROGRAM = "locomode-run"
_FOR_A_LOG = {
    *("model", "config", "from_log", "node", "wait", "max_age", "clocks", "output", "report", "provider"),
    *("steadiness", "threshold", "hold", "forbid", "zero_slope"),
}


def parse_flags() -> argparse.Namespace:
    """Return every flag's value, and in `given` the names of those that were set. The command line outranks a file."""
    parser = _parser()
    given = given_in(parser, None)
    in_file = read_settings(given["config"], parser) if "config" in given else {}
    if "from_log" in given:  # a service's own file may be used to play its log
        in_file = {key: value for key, value in in_file.items() if key in ("model", "provider")}
    given = {**in_file, **given}
    flags = argparse.Namespace(**{**vars(parser.parse_args([])), **given}, given=set(given))
    if not flags.model:
        parser.error("the following arguments are required: model")
    if flags.check and (flags.output or flags.view or flags.report):
        parser.error("--check only prints its findings; leave out --output, --view and --report")
    if flags.check and (flags.log or flags.watch):
        parser.error("--check only prints its findings; leave out --log and --watch")
    if flags.log_limit and not flags.log:
        parser.error("--log-limit has no effect without --log")
    if flags.from_log and (unused := sorted(flags.given - _FOR_A_LOG)):
        parser.error(f"--{unused[0].replace('_', '-')} has no effect with --from-log")
    return flags


def _parser() -> Parser:
    parser = Parser(prog=PROGRAM, description="Decide the locomotion mode live; write a JSON line for each decision.")
    parser.add_argument("model", type=Path, nargs="?", help="model.onnx from `locomode train`")
    add_source_flags(parser)
    parser.add_argument(
        "--wait", type=float, default=0.02, metavar="S", help="for a late packet (default: %(default)s)"
    )
    outputs = f"- (the default), {usage('locomode_deploy.outputs')}; repeatable"
    parser.add_argument("--output", action="append", metavar="URL", help=outputs)
    parser.add_argument(
        "--max-age", type=positive, default=0.25, metavar="S", help="older data is never ok (default: %(default)s)"
    )
    parser.add_argument(
        "--clocks", choices=["own", "shared"], default="own", help="shared: trust stamps, which NTP or PTP has set"
    )
    parser.add_argument("--check", action="store_true", help="say whether each sensor matches the model, and exit")
    parser.add_argument("--view", action="store_true", help="show mode, latency and node health on the terminal")
    parser.add_argument("--duration", type=positive, default=math.inf, metavar="S", help="stop after S seconds")
    parser.add_argument("--report", type=Path, metavar="FILE", help="write latency and packet counts as JSON at exit")
    parser.add_argument("--version", action="version", version=__version__)
    group = parser.add_argument_group("as a service")
    group.add_argument("--config", type=Path, metavar="FILE", help="more settings, as lines of FLAG = VALUE")
    group.add_argument("--watch", action="store_true", help="take over the model file whenever it is replaced")
    group.add_argument("--log", type=Path, metavar="DIR", help="keep all raw input and every line there")
    group.add_argument(
        "--log-limit", type=positive, metavar="MB", help="of all logs there; the oldest go (default: 2000)"
    )
    group.add_argument("--from-log", type=Path, metavar="DIR", help="decide on a log, or on one of its files, and exit")
    add_zeroing_flag(parser)
    add_filter_flags(parser)
    group = parser.add_argument_group("the computer")
    group.add_argument("--provider", metavar="NAME", help="of ONNX Runtime, such as cuda (default: cpu)")
    group.add_argument("--priority", type=int, choices=range(1, 100), metavar="1..99", help="real-time priority")
    group.add_argument("--cpu", type=int, metavar="N", help="stay on this core")
    group.add_argument("--lock-memory", action="store_true", help="keep the process in RAM; --priority implies it")
    return parser
