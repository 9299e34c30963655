"""labctl tune: the carrier that sees the heart best, and the way out of a null."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labctl._errors import LabctlError
from labctl.cli._options import with_options
from labctl.measurement.options import Options

if TYPE_CHECKING:
    from labctl.measurement.tracks import Track
    from labctl.processing import CarrierScan, NullEscape

MOST_ROWS = 21
BAR_WIDTH, BAR_DB = 30, 30.0


@with_options("carrier_hz", "person", "range_m", "rate_hz", "radar", "layout")
def command(
    path: Annotated[Path | None, typer.Argument(help="A stepped-frequency session or file.")] = None,
    *,
    distance: Annotated[
        float | None, typer.Option(metavar="M", help="The subject's distance, for the way out of a null.")
    ] = None,
    sideband: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="For a double-sideband radar: how far each lies from the carrier."),
    ] = None,
    phase: Annotated[
        str | None, typer.Option(metavar="NAME", help="A session's phase. [default: the longest]")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with every carrier.")] = False,
    options: Options,
) -> None:
    """Find the carrier that sees the heart best, or the way out of a null."""
    from labctl.processing import leave_null, scan_carriers
    from labctl.processing._checks import positive

    distance = None if distance is None else positive("--distance", distance)
    radar, simulated = _read(path, phase, options) if path else (None, False)
    carrier_hz, scan = options.carrier_hz, None
    if radar and radar.frequencies_hz is not None:
        wanted_m = sum(options.range_m) / 2 if isinstance(options.range_m, tuple) else options.range_m
        scan = scan_carriers(
            radar.samples, radar.rate_hz, radar.frequencies_hz, person=options.person, range_m=wanted_m
        )
        carrier_hz = carrier_hz or scan.best_hz
        distance = scan.range_m if distance is None else distance
    elif radar and distance is None:
        raise LabctlError(
            f"{path} holds no stepped frequencies, so carriers cannot be compared. Record with a band "
            "(see docs/guides/range.md), or pass --distance for the way out of a null."
        )
    elif radar:
        carrier_hz = carrier_hz or radar.carrier_hz
        if carrier_hz is None:
            raise LabctlError(f"{path} does not state its carrier. Pass it, such as --carrier 2.4e9.")
    if scan is None and (distance is None or carrier_hz is None):
        raise LabctlError(
            "Name a stepped recording, or give a carrier and a distance: --carrier 2.4e9 --distance 1."
        )
    null = None
    if carrier_hz is not None and distance is not None:
        null = leave_null(distance, carrier_hz, sideband_hz=sideband)
    if as_json:
        about_null = null and {"carrier_hz": carrier_hz, "distance_m": distance, **asdict(null)}
        facts = {"simulated": simulated, "scan": scan and _facts(scan), "null": about_null}
        typer.echo(json.dumps(facts, indent=2, allow_nan=False))
        return
    parts = [_scan_text(scan, simulated)] if scan else []
    if null and carrier_hz and distance:
        parts.append(_null_text(null, carrier_hz, distance, sideband))
    elif carrier_hz:
        parts.append("For the way out of a null, pass --distance.")
    typer.echo("\n\n".join(parts))


def _read(path: Path, phase: str | None, options: Options) -> tuple["Track", bool]:
    """The radar, and whether it is simulated."""
    from labctl.cli._reading import reading_progress
    from labctl.measurement.load import load

    with reading_progress() as progress:
        measurement = load(path, replace(options, carrier_hz=None, person=None), progress)
    occupied = [one for one in measurement.phases if one.kind not in ("rest", "empty")]
    chosen = max(occupied, key=lambda one: one.duration_s, default=None)
    if phase and not (chosen := next((one for one in measurement.phases if one.name == phase), None)):
        names = ", ".join(one.name for one in measurement.phases)
        remedy = f"Its phases: {names}" if names else "It has no phases, so leave out --phase"
        raise LabctlError(f"{path} has no phase {phase!r}. {remedy}.")
    if radar := measurement.radar_during(chosen):
        return radar, measurement.simulated
    raise LabctlError(f"{path} holds no radar samples{' in that phase' if phase else ''}. Name another.")


def _facts(scan: "CarrierScan") -> dict[str, Any]:
    from labctl._notice import codes

    facts = {
        name: value.tolist() if hasattr(value, "tolist") else value for name, value in vars(scan).items()
    }
    return facts | {"reason_code": codes([scan.reason]) if scan.reason else None}


def _ghz(frequency_hz: float) -> str:
    return f"{frequency_hz / 1e9:.4f}".rstrip("0").rstrip(".") + " GHz"


def _scan_text(scan: "CarrierScan", simulated: bool) -> str:
    label = "Simulated. " if simulated else ""
    if scan.heart_db is None or scan.line_db is None or not scan.best_hz or not scan.best_line_hz:
        return f"{label}No carrier can be recommended. {scan.reason}"
    order = scan.frequencies_hz.argsort().tolist()
    step = -(-len(order) // MOST_ROWS)
    best = (scan.best_hz, scan.best_line_hz)
    place = "" if scan.range_m is None else f" at {scan.range_m:.2f} m"
    lines = [
        f"{label}A heart of {scan.heart_rate_bpm:.0f} bpm{place}. Its strength over the noise:",
        "",
        "Carrier (GHz)  Line (dB)  Heart (dB)",
    ]
    for row, index in enumerate(order):
        if not row % step or scan.frequencies_hz[index] in best:
            bar = "#" * round(BAR_WIDTH * (1 + (scan.heart_db[index] - scan.heart_db.max()) / BAR_DB))
            figures = f"{scan.line_db[index]:9.1f}  {scan.heart_db[index]:10.1f}"
            lines.append(f"{scan.frequencies_hz[index] / 1e9:13.4f}  {figures}  {bar}".rstrip())
    advice = f"Best carrier: {_ghz(scan.best_hz)}."
    if scan.best_hz in (scan.frequencies_hz.min(), scan.frequencies_hz.max()):
        advice += " That is the band's edge; beyond it may be better."
    lines += [
        "",
        advice,
        f"Within 1 dB of it: {' to '.join(map(_ghz, dict.fromkeys(scan.good_hz or ())))}.",
        f"For a method that takes the raw signal's spectrum (Line): {_ghz(scan.best_line_hz)}.",
    ]
    return "\n".join(lines)


def _null_text(null: "NullEscape", carrier_hz: float, distance_m: float, sideband_hz: float | None) -> str:
    shift, move = f"{null.shift_hz / 1e6:.4g} MHz", f"{1e3 * null.move_m:.4g} mm"
    if sideband_hz is None or null.best_sideband_hz is None:
        lines = [
            f"One mixer at {_ghz(carrier_hz)} has a null every {2e3 * null.move_m:.4g} mm.",
            f"To leave one at {distance_m:.3g} m, shift the carrier by {shift}, to "
            f"{_ghz(carrier_hz - null.shift_hz)} or {_ghz(carrier_hz + null.shift_hz)},",
        ]
    else:
        lines = [
            f"Sidebands {sideband_hz / 1e6:.4g} MHz either side of the carrier have a null every "
            f"{2e3 * null.move_m:.4g} mm.",
            f"At {distance_m:.3g} m they give {null.sensitivity:.0%} of the full signal; "
            f"at {null.best_sideband_hz / 1e6:.4g} MHz they would give all of it.",
            f"To leave a null, shift each sideband outwards or inwards by {shift},",
        ]
    return "\n".join([*lines, f"or move the antenna by {move}. Check that you may transmit there."])
