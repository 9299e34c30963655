"""Pure functions on arrays: from a radar or reference signal to beats, rates and HRV."""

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
