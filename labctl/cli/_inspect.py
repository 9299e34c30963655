"""labctl inspect: what a file holds."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from labctl.formats import Channel, Recording


def command(
    file: Annotated[Path, typer.Argument(help="A file from a scope, VNA, radar, logger or other program.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the same facts as JSON.")] = False,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The radar's settings, such as a TI .cfg.")
    ] = None,
    layout: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="What a raw radar file does not state. Repeat it."),
    ] = None,
) -> None:
    """List the channels of a file, with their rates, units and likely roles."""
    from labctl._errors import LabctlError
    from labctl.cli._reading import reading_progress
    from labctl.formats import read
    from labctl.formats._layout_flag import as_layout
    from labctl.sessions import is_session

    if file.is_dir() and is_session(file):
        raise LabctlError(f"{file} is a stored session. Use labctl analyze.")
    with reading_progress() as progress:
        recording = read(file, progress=progress, config=config, layout=as_layout(layout))
    facts = _facts(recording, as_json)
    if as_json:
        typer.echo(json.dumps(facts, indent=2, allow_nan=False))
    else:
        _show(file, facts)
    for notice in recording.notices:
        typer.echo(f"Note: {_printable(notice)}", err=True)


def _facts(recording: "Recording", by_column: bool) -> dict[str, Any]:
    from labctl._notice import as_notice
    from labctl.formats.roles.by_name import radar_choices, role, roles_of
    from labctl.formats.roles.choose_channels import listed, numbered, whole_channels

    first = recording.channels if by_column else whole_channels(recording)
    roles = {channel: role(channel) for channel in recording.extra_channels} | roles_of(first)
    radar = {channel for choice in radar_choices(first) for channel in choice}
    channels = [
        {"number": number, **_channel_facts(channel), "role": "radar" if channel in radar else roles[channel]}
        for number, channel in (numbered if by_column else listed)(recording)
    ]
    sweep_hz = recording.frequencies_hz
    return {
        "format": recording.format,
        "channels": channels[: len(first)],
        "extra_channels": channels[len(first) :],
        "matrices": [_channel_facts(matrix) for matrix in recording.matrices],
        "sweep_hz": None if sweep_hz is None else [float(sweep_hz[0]), float(sweep_hz[-1])],
        "carrier_hz": recording.carrier_hz,
        "simulated": recording.simulated,
        "notices": list(recording.notices),
        "notice_codes": [as_notice(notice).code for notice in recording.notices],
    }


def _channel_facts(channel: "Channel") -> dict[str, Any]:
    import numpy as np

    finite, ranges_m = np.isfinite(channel.samples), channel.ranges_m
    known = channel.samples[finite]
    sizes = np.abs(known) if np.iscomplexobj(known) else known
    return {
        "name": channel.name,
        "unit": channel.unit,
        "samples": len(channel.samples),
        "missing": int(np.count_nonzero(~finite.reshape(len(finite), -1).any(axis=1))) if len(finite) else 0,
        "bins": channel.samples.shape[1] if channel.samples.ndim == 2 else None,
        "ranges_m": None if ranges_m is None else [float(ranges_m.min()), float(ranges_m.max())],
        "rate_hz": channel.rate_hz,
        "duration_s": channel.rate_hz and len(channel.samples) / channel.rate_hz,
        "complex": bool(np.iscomplexobj(known)),
        "minimum": float(sizes.min()) if len(sizes) else None,
        "maximum": float(sizes.max()) if len(sizes) else None,
    }


def _show(file: Path, facts: dict[str, Any]) -> None:
    channels, sweep_hz = facts["channels"] + facts["extra_channels"], facts["sweep_hz"]
    about = [facts["format"]]
    if sweep_hz:
        about.append(
            f"a frequency sweep from {sweep_hz[0] / 1e6:g} to {sweep_hz[1] / 1e6:g} MHz, not a time record"
        )
    if facts["carrier_hz"]:
        about.append(f"carrier {facts['carrier_hz'] / 1e9:g} GHz")
    if facts["simulated"]:
        about.append("simulated")
    typer.echo(_printable(f"{file.name}: {', '.join(about)}") + "\n")
    rows = [_row(channel, bool(sweep_hz)) for channel in channels]
    titles = [title for title in rows[0] if any(row[title] for row in rows)]
    widths = {title: max(len(title), *(len(row[title]) for row in rows)) for title in titles}
    for row in (dict(zip(titles, titles, strict=True)), *rows):
        typer.echo("  ".join(row[title].ljust(widths[title]) for title in titles).rstrip())


def _row(channel: dict[str, Any], is_sweep: bool) -> dict[str, str]:
    span = "" if channel["minimum"] is None else f"{channel['minimum']:.4g} to {channel['maximum']:.4g}"
    rate = f"{channel['rate_hz']:.7g}" if channel["rate_hz"] else "not stated"
    return {
        "No.": str(channel["number"]),
        "Name": _printable(channel["name"]),
        "Role": "" if is_sweep else channel["role"] or "",
        "Samples": " x ".join(
            str(size) for size in (channel["samples"], channel["bins"]) if size is not None
        ),
        "Distance (m)": "{:.3g} to {:.3g}".format(*channel["ranges_m"]) if channel["ranges_m"] else "",
        "Missing": str(channel["missing"] or ""),
        "Rate (Hz)": "" if is_sweep else rate,
        "Length (s)": f"{channel['duration_s']:.5g}" if channel["duration_s"] else "",
        "Range": f"complex, {span}" if channel["complex"] else span,
        "Unit": _printable(channel["unit"]),
    }


def _printable(text: str) -> str:
    """A file's own text must not drive the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
