"""Gives each sensor of a trial its final name, so that no two signals have the same one."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from locomode.data.importing.columns.words import place_in, sensor_in_title, stem_of
from locomode.data.importing.samples.streams import SampleStream, Signal
from locomode_deploy.errors import LocomodeError


def give_sensor(streams: Sequence[SampleStream], sensor: str, insist: bool) -> None:
    """Name the one sensor of a file. Without `insist`, a name that the user wrote or that is a place stays."""
    signals = [signal for stream in streams for signal in stream.signals]
    names = {signal.meaning.sensor for signal in signals}
    imus = {signal.meaning.sensor for signal in signals if signal.meaning.kind != "angle"} or names
    if sensor in names or not names:
        return
    if insist and len(imus) > 1:
        raise LocomodeError(
            f"{streams[0].path} has several sensors ({', '.join(sorted(imus))}); "
            f"say which one is {sensor}, as in --sensor {min(imus)}={sensor}"
        )
    for signal in signals if len(imus) == 1 else ():
        if signal.meaning.sensor in imus and (insist or not (signal.column.chosen or place_in(min(imus)))):
            _rename(signal, sensor)


def tell_apart(streams: Sequence[SampleStream], given: Mapping[Path, str], by_file_name: bool) -> None:
    """Rename sensors of the same name: as the user names their files, by their ids, or by their files' names."""
    signals = [signal for stream in streams for signal in stream.signals]
    ways: list[Callable[[Signal], str]] = [lambda signal: given.get(signal.path, ""), _by_id]
    if by_file_name:
        ways.append(lambda signal: sensor_in_title(stem_of(signal.path)) if _is_nameless(signal) else "")
        ways.append(lambda signal: sensor_in_title(signal.path.resolve().parent.name) if _is_nameless(signal) else "")
    for sensor in {signal.meaning.sensor for signal in _repeated(signals)}:
        own = [signal for signal in signals if signal.meaning.sensor == sensor]
        for way in ways:
            names = [way(signal) for signal in own]
            if all(names) and len(
                {each.meaning._replace(sensor=name).channel for name, each in zip(names, own, strict=True)}
            ) == len(own):
                for signal, name in zip(own, names, strict=True):
                    _rename(signal, name)
                break


def rename_sensors(streams: Sequence[SampleStream], renames: Mapping[str, str]) -> None:
    """Apply the user's `sensors`, and refuse two signals of one name."""
    signals = [signal for stream in streams for signal in stream.signals]
    for signal in signals:
        _rename(signal, renames.get(signal.meaning.sensor, signal.meaning.sensor))
    if repeated := _repeated(signals):
        name = repeated[0].meaning.channel
        first, second, *_ = (each for each in repeated if each.meaning.channel == name)
        if first.path == second.path:
            raise LocomodeError(f"{first.path} gives {name} twice; export each trial on its own, or rename a sensor")
        raise LocomodeError(
            f"{first.path} and {second.path} both give {name}. If they are two trials, read each on its own; "
            "if two sensors, name each file's with --sensor, or with {sensor} in data.pattern"
        )


def _rename(signal: Signal, sensor: str) -> None:
    signal.meaning = signal.meaning._replace(sensor=sensor)


def _repeated(signals: Sequence[Signal]) -> list[Signal]:
    uses = Counter(signal.meaning.channel for signal in signals)
    return [signal for signal in signals if uses[signal.meaning.channel] > 1]


def _is_nameless(signal: Signal) -> bool:
    return signal.column.unnamed and not signal.plan.sensor_is_own


def _by_id(signal: Signal) -> str:
    device = signal.plan.device_id
    if signal.column.unnamed or not device:
        return device
    return "" if signal.plan.source.sheet.own_names else f"{device}_{signal.meaning.sensor}"
