from pathlib import Path

from locomode.commands import _hydra, _recording
from locomode_deploy.cli.arguments import Parser

SUMMARY = "score saved models on labelled recordings, and show where they err"


def main(arguments: list[str]) -> None:
    parser = Parser(prog="locomode score", description="Write scores.csv, suspects.csv and report.html.")
    parser.add_argument("models", type=Path, nargs="+", metavar="MODEL", help="a model.onnx, or its run's folder")
    parser.add_argument("root", type=Path, metavar="DIR", help="labelled recordings, as DIR/SUBJECT/TRIAL.csv")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    _recording.add_data_config(parser)
    flags = parser.parse_args(arguments)

    from locomode.data.names import printable
    from locomode.jobs.data_config import open_folder
    from locomode.jobs.score import score

    found = score(flags.models, open_folder(flags.root, _recording.data_settings(flags.data_config)), flags.out)
    for name, measures in found.overall.items():
        print(printable(f"{name}: {'simulated data, ' if found.simulated else ''}{_hydra.describe(measures)}"))
    for each in (each for each in found.differences if each["measure"] == "accuracy"):
        interval = "95% interval {:+.3f} to {:+.3f}, ".format(*each["ci95"]) if each["ci95"] else ""
        difference = f"{each['other'] - each['first']:+.3f} ({interval}{each['pairs']} {each['unit']})"
        print(printable(f"{each['model']} less the first: accuracy {difference}"))
    print(f"wrote scores.csv, report.html and suspects.csv, with {found.suspects} suspect(s), in {flags.out}")
