import argparse
import math
from ipaddress import IPv4Address
from pathlib import Path

from locomode_deploy.cli.arguments import Parser, add_source_flags, positive
from locomode_deploy.errors import import_extra
from locomode_deploy.schemes import usage
from locomode_deploy.urls import DEFAULT_SOURCE

SUMMARY = "record and label trials from a page in the browser"


def _port(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) < 65536):
        raise argparse.ArgumentTypeError(f"'{text}' is not a port from 0 to 65535")
    return int(text)


def main(arguments: list[str]) -> int:
    parser = Parser(prog="locomode record", description="Serve a page that records, labels and reviews trials.")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="trials go to DIR/SUBJECT/TRIAL.csv")
    add_source_flags(parser)
    parser.add_argument("--model", type=Path, metavar="FILE", help="show this model's decisions beside the label")
    outputs = f"send that model's lines to {usage('locomode_deploy.outputs')}; repeatable"
    parser.add_argument("--output", action="append", default=[], metavar="URL", help=outputs)
    logs = "review a log of locomode-run, as trials of --subject; repeatable"
    parser.add_argument("--from-log", type=Path, action="append", default=[], metavar="DIR", help=logs)
    parser.add_argument("--modes", default="", metavar="A,B", help="the label buttons (default: the six modes)")
    group = parser.add_argument_group("without a browser")
    group.add_argument("--start", action="store_true", help="record at once, until Ctrl-C or --duration")
    group.add_argument("--subject", default="S01", metavar="NAME", help="(default: %(default)s)")
    group.add_argument("--trial", default="", metavar="NAME", help="(default: the next free trial_NN)")
    group.add_argument("--label", default="", metavar="MODE", help="the label from the start (default: none)")
    group.add_argument("--duration", type=positive, metavar="S", help="end after S seconds")
    group = parser.add_argument_group("the page")
    group.add_argument("--host", default="127.0.0.1", metavar="ADDRESS", help="any but loopback needs the link's token")
    group.add_argument("--port", type=_port, help="(default: 8750, or any if that is in use)")
    group.add_argument("--token", action="store_true", help="require the token on loopback too")
    group.add_argument("--cert", type=Path, metavar="FILE", help="serve HTTPS with this PEM certificate")
    group.add_argument("--cert-key", type=Path, metavar="FILE", help="its private key, if not in the same file")
    group = parser.add_argument_group("Wi-Fi nodes")
    group.add_argument("--ntp-port", type=_port, metavar="PORT", help="answer time requests here (default: 12300)")
    group.add_argument(
        "--trial-port", type=_port, default=5006, metavar="PORT", help="where nodes hear of a start; 0: never (5006)"
    )
    group.add_argument(
        "--broadcast", type=IPv4Address, metavar="ADDRESS", help="send the start here, not to each node that was heard"
    )
    flags = parser.parse_args(arguments)
    if flags.trial and not flags.start:
        parser.error("--trial names the trial that --start begins, so give both")
    if flags.output and not flags.model:
        parser.error("--output carries a model's decisions, so add --model")

    for module in ("fastapi", "psutil", "uvicorn"):
        import_extra(module, "recorder")
    from locomode.recorder.lifecycle import record
    from locomode.recorder.settings import PageSettings, RecorderSettings
    from locomode_deploy.links.access import Access

    settings = RecorderSettings(
        out=flags.out,
        sources=flags.source or [DEFAULT_SOURCE],
        access=Access.from_flags(flags),
        nodes=dict(flags.node),
        model=flags.model,
        modes=flags.modes.split(","),
        page=PageSettings(flags.host, flags.port, flags.token, flags.cert, flags.cert_key),
        start=flags.start,
        subject=flags.subject,
        trial=flags.trial,
        label=flags.label,
        duration_s=flags.duration or math.inf,
        ntp_port=flags.ntp_port,
        trial_port=flags.trial_port,
        broadcast=flags.broadcast and str(flags.broadcast),
        outputs=flags.output,
        logs=flags.from_log,
    )
    return record(settings)
