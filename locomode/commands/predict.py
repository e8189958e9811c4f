from pathlib import Path

from locomode.commands import _recording
from locomode_deploy.cli.arguments import Parser, add_filter_flags, add_zeroing_flag, filter_overrides
from locomode_deploy.errors import LocomodeError

SUMMARY = "decide on a recording, as the live loop would"


def main(arguments: list[str]) -> None:
    parser = Parser(prog="locomode predict", description="Write a CSV of decisions: time, mode, p_<mode>...")
    parser.add_argument("model", type=Path, help="model.onnx from `locomode train`")
    _recording.add_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="FILE")
    parser.add_argument("--status", action="store_true", help="add confidence, status and reasons, and stale rows")
    add_zeroing_flag(parser)
    add_filter_flags(parser)
    flags = parser.parse_args(arguments)

    from locomode.jobs.predict import decisions_on_log, require_not_a_recording, write_decisions
    from locomode.labelling.decisions import predict
    from locomode_deploy import Recognizer
    from locomode_deploy.logs.folder import is_log

    recognizer = Recognizer(flags.model, zero_slope_s=flags.zero_slope, **filter_overrides(flags))
    require_not_a_recording(flags.out)
    if is_log(flags.recording) and not flags.data_config:  # it holds the arrivals, so the statuses can be the loop's
        settings = {**filter_overrides(flags), "zero_slope_s": flags.zero_slope}
        decisions = decisions_on_log(flags.model, flags.recording, settings)
    else:
        decisions = predict(recognizer, _recording.read(flags))
    if not flags.status and not any(each.mode for each in decisions):
        raise LocomodeError(f"no decision on {flags.recording} has a mode; add --status to write them with the reasons")
    write_decisions(flags.out, decisions, recognizer.spec, flags.status)
    origin = " (the model was trained on simulated data)" if recognizer.spec.simulated else ""
    print(f"wrote {sum(each.mode is not None for each in decisions)} decisions to {flags.out}{origin}")
