from pathlib import Path
from typing import TYPE_CHECKING

from locomode.commands import _recording
from locomode_deploy.cli.arguments import Parser, add_filter_flags, filter_overrides

if TYPE_CHECKING:
    from locomode.jobs.int8_agreement import Int8Agreement

SUMMARY = "write a model as C source for a microcontroller, or a log as MCAP"


def main(arguments: list[str]) -> None:
    parser = Parser(prog="locomode export", description="Write a model as C with no heap, or a log as MCAP.")
    parser.add_argument("model", type=Path, help="model.onnx from `locomode train`; for mcap, a log of locomode-run")
    parser.add_argument("--to", choices=["c", "mcap"], required=True, help="the format")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a folder; for mcap, a new file")
    parser.add_argument(
        "--name", default="locomode", metavar="PREFIX", help="begins the files' and the C's names (default: locomode)"
    )
    parser.add_argument("--int8", action="store_true", help="round the weights to 8 bits, for less flash")
    parser.add_argument(
        "--recording",
        type=Path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="with --int8: measure on these how far the rounding changes the decisions",
    )
    _recording.add_data_config(parser)
    add_filter_flags(parser)
    flags = parser.parse_args(arguments)
    if flags.to == "mcap":
        from locomode.export.mcap import export_mcap

        if any(
            value != parser.get_default(key) for key, value in vars(flags).items() if key not in ("model", "to", "out")
        ):
            parser.error("--to mcap takes only --out")
        print(f"wrote {export_mcap(flags.model, flags.out):,} messages to {flags.out}")
        return
    if flags.recording and not flags.int8:
        parser.error("--recording measures what --int8 changes, so add that or leave it out")
    if flags.data_config and not flags.recording:
        parser.error("--data-config says how to read --recording, so add that or leave it out")

    from locomode.export.c import export_c, require_name
    from locomode.export.c_footprint import STACK_BYTES

    require_name(flags.name)
    agreement = None
    if flags.recording:  # first, so that nothing is written if a recording is refused
        from locomode.data import read_recording
        from locomode.jobs.int8_agreement import int8_agreement

        settings = _recording.csv_settings(flags.data_config)
        recordings = (read_recording(path, **settings) for path in flags.recording)
        agreement = int8_agreement(flags.model, recordings, **filter_overrides(flags))
    header, source, (flash, ram) = export_c(flags.model, flags.out, flags.name, flags.int8, **filter_overrides(flags))
    print(f"wrote {header.name}, {source.name} to {flags.out}")
    print(f"flash: about {flash / 1024:.1f} kB on a Cortex-M4F, without the C library")
    print(f"RAM: {ram / 1024:.1f} kB ({ram:,} bytes) for each context, and under {STACK_BYTES // 1024} kB of stack")
    if agreement:
        _print_agreement(agreement)
    elif flags.int8:
        print("int8: add --recording FILE to measure how far the rounding changes the decisions")


def _print_agreement(agreement: "Int8Agreement") -> None:
    print(f"int8 agreement with float: the same mode in {agreement.same_mode:.2%} of {agreement.decisions:,} decisions")
    print(f"  probabilities differ by at most {agreement.probability_difference:.2g}")
    if agreement.accuracies:
        exact, rounded = agreement.accuracies
        print(f"  accuracy on the labelled modes: {exact:.2%} in float, {rounded:.2%} in int8")
    for name, difference in agreement.estimate_differences.items():
        print(f"  {name!r} differs by {difference:.2g} (root mean square)")
