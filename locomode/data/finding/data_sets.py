"""The trials of a data set, with one spelling for each subject."""

import logging
from collections import Counter
from dataclasses import replace
from pathlib import Path

from locomode.data.finding.by_column import parted
from locomode.data.finding.by_layout import trials_by_layout
from locomode.data.finding.by_pattern import trials_by_pattern
from locomode.data.finding.outlines import FoundTrial
from locomode.data.importing.columns.sources import require_use
from locomode.data.importing.settings import ReadSettings
from locomode.data.names import subject_key
from locomode_deploy.channels import sensors_of
from locomode_deploy.errors import LocomodeError


def trials_under(root: Path, settings: ReadSettings) -> list[FoundTrial]:
    """By `settings.pattern`, or else by the usual layout. Refuses a setting that no file has a use for."""
    found = (trials_by_layout if settings.pattern is None else trials_by_pattern)(root, settings)
    _require_settings_used(found, settings)
    found = [FoundTrial(own, outlines) for files, outlines in found for own in parted(files, settings)]
    # Where any trial has labels of its own, a name such as `stair_ascent_1` may well be that of a mixed trial.
    labelled = any(each.files.mode or outline.has_labels for each in found for outline in each.outlines)
    by_name = not labelled and {each.files.mode_in_name for each in found} - {""} != {"walk"}
    spellings: dict[str, str] = {}
    for subject in dict.fromkeys(each.files.subject for each in found):
        if (first := spellings.setdefault(subject_key(subject), subject)) != subject:
            logging.getLogger(__name__).warning(
                "%s and %s are taken to be one subject; rename one if they are two people", first, subject
            )
    uses = Counter((subject_key(each.files.subject), each.files.name) for each in found)
    trials = []
    for files, outlines in found:
        key = subject_key(files.subject)
        repeated = spellings[key] != files.subject and uses[key, files.name] > 1
        name = f"{files.name} ({files.subject})" if repeated else files.name
        own = replace(files, subject=spellings[key], name=name, mode_in_name=files.mode_in_name * by_name, alone=False)
        trials.append(FoundTrial(own, outlines))
    return trials


def _require_settings_used(found: list[FoundTrial], settings: ReadSettings) -> None:
    outlines = [outline for trial in found for outline in trial.outlines]
    plans = [plan for outline in outlines for plan in outline.plans]
    require_use(settings, [outline.path for outline in outlines])
    if not plans or any(outline.has_samples and not outline.plans for outline in outlines):
        return  # containers are not opened before they are read
    if unused := set(settings.renames).difference(*(plan.used_renames for plan in plans)):
        raise LocomodeError(
            f"data.columns maps {', '.join(sorted(unused))}, which no file has; "
            f"{plans[0].source.sheet.path.name} has: {plans[0].listed()}"
        )
    if any(plan.source.declaration.split_by or any(each.named_by for each in plan.channels) for plan in plans):
        return  # their rows name the sensors
    sensors = sensors_of(name for outline in outlines for name in outline.channels)
    others = {plan.device_id for plan in plans} | {name for each in found for name in each.files.sensors.values()}
    if unused := set(settings.sensors).difference(sensors, others):
        raise LocomodeError(
            f"data.sensors renames {min(unused)}, which no file has; they have {', '.join(sensors[:30])}"
        )
