"""The settings of a recorder. docs/recorder.md explains the flags that they come from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from locomode_deploy.links.access import Access


@dataclass(frozen=True)
class PageSettings:
    """Where and how the page is served. With no port, it takes the default one, or any if that is in use."""

    host: str
    port: int | None
    token: bool  # require it on loopback too
    certificate: Path | None
    certificate_key: Path | None


@dataclass(frozen=True)
class RecorderSettings:
    """What to listen to, where trials go, and whether one starts at once."""

    out: Path
    sources: Sequence[str]
    access: Access
    nodes: Mapping[str, str]  # sensors, by node id
    model: Path | None
    modes: Sequence[str]  # of the label buttons
    page: PageSettings
    start: bool
    subject: str
    trial: str
    label: str
    duration_s: float
    ntp_port: int | None  # None: the default, with only a warning if it is in use
    trial_port: int
    broadcast: str | None
    outputs: Sequence[str] = ()  # of the model's lines
    logs: Sequence[Path] = ()  # of the live loop, which become trials of `subject`
