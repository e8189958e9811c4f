from pathlib import Path

from locomode.commands import _recording
from locomode_deploy.cli.arguments import Parser

SUMMARY = "suggest labels for a recording, with hindsight"


def main(arguments: list[str]) -> None:
    parser = Parser(
        prog="locomode label",
        description="Write a recording with a model's suggested labels. Its own labels stay, and doubtful rows empty.",
    )
    parser.add_argument("model", type=Path, help="model.onnx from `locomode train`")
    _recording.add_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="X.csv", help="a new file")
    flags = parser.parse_args(arguments)

    from locomode.jobs.label import label

    print("\n".join(label(flags.model, flags.recording, _recording.csv_settings(flags.data_config), flags.out)))
