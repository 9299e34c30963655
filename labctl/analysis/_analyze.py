"""The public way to analyse one recording."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from labctl.analysis._result import Analysis
from labctl.analysis._stages import run_analysis
from labctl.measurement.inputs import Given, open_input, reference_input
from labctl.measurement.load import load
from labctl.measurement.options import Options
from labctl.methods.choice import MethodChoice, Methods
from labctl.processing._calibration import Calibration


def analyze(
    path: Given,
    *,
    method: Methods = "auto",
    settings: Mapping[str, object] | None = None,
    reference: Given | None = None,
    radar: str | Sequence[str] | None = None,
    ref_column: str | None = None,
    ref_kind: str | None = None,
    rate_hz: float | None = None,
    ref_rate_hz: float | None = None,
    ref_offset_s: float | Literal["auto"] | None = None,
    carrier_hz: float | None = None,
    normal_to_normal: bool = False,
    calibration: Calibration | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    person: int | None = None,
    range_m: float | tuple[float, float] | None = None,
    phantom: bool = False,
    config: str | Path | None = None,
    layout: Mapping[str, object] | None = None,
    radar_file: str | Path | None = None,
    radar_offset_s: float | Literal["auto"] | None = None,
    computed: str | Path | Mapping[str, str | os.PathLike[str] | float | None] | None = None,
    review: bool = True,
    reviews: str | Path | None = None,
    ref_drift_ppm: float | None = None,
    model: str | Path | None = None,
    time_limit_s: float | None = None,
) -> Analysis:
    """Score a stored session, a file, a Recording or an array against its reference. Nothing is written.

    ``method`` is a name, "all", your own function or "FILE.py", or a list of those. The other keywords are
    the flags of ``labctl analyze``; ``ref_offset_s`` is how long after the radar the reference began.
    """
    options = Options.from_keywords(
        radar=radar,
        ref_column=ref_column,
        ref_kind=ref_kind,
        rate_hz=rate_hz,
        ref_rate_hz=ref_rate_hz,
        ref_offset_s=ref_offset_s,
        ref_drift_ppm=ref_drift_ppm,
        carrier_hz=carrier_hz,
        start_s=start_s,
        end_s=end_s,
        person=person,
        range_m=range_m,
        phantom=phantom,
        config=config,
        layout=layout,
        radar_file=radar_file,
        radar_offset_s=radar_offset_s,
        computed=computed,
        review=review,
        reviews=reviews,
    )
    choice = MethodChoice.of(
        method, settings, normal_to_normal, calibration, model=model, time_limit_s=time_limit_s
    )
    source = open_input(path, alone=ref_kind is not None and reference is None)
    options = replace(options, reference=reference_input(reference, source, options))
    return run_analysis(load(source, options), choice)
