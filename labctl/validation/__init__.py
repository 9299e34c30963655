"""Radar against reference: alignment, beat matching, errors and agreement."""

from labctl.validation._align import Alignment, align
from labctl.validation._compare import Agreement, compare
from labctl.validation._pool import agreement_table, pool
from labctl.validation._rates import relative_error_percent, success_ratio_percent, within_tolerance
from labctl.validation._statistics import BlandAltman, Estimate, bland_altman, concordance, icc

__all__ = [
    "Agreement",
    "Alignment",
    "BlandAltman",
    "Estimate",
    "agreement_table",
    "align",
    "bland_altman",
    "compare",
    "concordance",
    "icc",
    "pool",
    "relative_error_percent",
    "success_ratio_percent",
    "within_tolerance",
]
