"""Pure functions on arrays: from a radar or reference signal to beats, rates and HRV."""

from typing import TYPE_CHECKING

from labctl._late import late_names

if TYPE_CHECKING:
    from labctl.processing import steps
    from labctl.processing._calibration import Calibration, calibrate
    from labctl.processing._estimate import METHODS, estimate, estimate_people, estimate_reference
    from labctl.processing._hrv import Hrv, hrv
    from labctl.processing._method import Method
    from labctl.processing._null_point import null_point_warning
    from labctl.processing._range_profiles import range_profiles
    from labctl.processing._reference_check import ReferenceProblem, check_reference
    from labctl.processing._trend import Trend
    from labctl.processing._tuning import CarrierScan, NullEscape, leave_null, scan_carriers
    from labctl.processing._two_radars import cancel_body_motion
    from labctl.processing._vitals import Span, Trace, Vitals

__all__ = [
    "METHODS",
    "Calibration",
    "CarrierScan",
    "Hrv",
    "Method",
    "NullEscape",
    "ReferenceProblem",
    "Span",
    "Trace",
    "Trend",
    "Vitals",
    "calibrate",
    "cancel_body_motion",
    "check_reference",
    "estimate",
    "estimate_people",
    "estimate_reference",
    "hrv",
    "leave_null",
    "null_point_warning",
    "range_profiles",
    "scan_carriers",
    "steps",
]

# Imported on first use, so that the process of a user's method starts quickly.
_HOMES = {
    "._calibration": ["Calibration", "calibrate"],
    "._estimate": ["METHODS", "estimate", "estimate_people", "estimate_reference"],
    "._hrv": ["Hrv", "hrv"],
    "._method": ["Method"],
    "._null_point": ["null_point_warning"],
    "._range_profiles": ["range_profiles"],
    "._reference_check": ["ReferenceProblem", "check_reference"],
    "._trend": ["Trend"],
    "._tuning": ["CarrierScan", "NullEscape", "leave_null", "scan_carriers"],
    "._two_radars": ["cancel_body_motion"],
    "._vitals": ["Span", "Trace", "Vitals"],
    ".steps": ["steps"],
}

if not TYPE_CHECKING:
    __getattr__, __dir__ = late_names(__name__, _HOMES)
