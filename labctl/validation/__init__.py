"""Radar against reference: alignment, beat matching, errors and agreement."""

from typing import TYPE_CHECKING

from labctl._late import late_names
from labctl.validation._align import Alignment, align
from labctl.validation._compare import Agreement, compare
from labctl.validation._rates import relative_error_percent, success_ratio_percent, within_tolerance
from labctl.validation._sample_size import subjects_needed
from labctl.validation._statistics import BlandAltman, Estimate, bland_altman, concordance, icc

if TYPE_CHECKING:
    from labctl.validation._method_pairs import compare_methods
    from labctl.validation._pool import agreement_table, pool
else:  # These need pandas, which is slow to import.
    __getattr__, __dir__ = late_names(
        __name__, {"._pool": ["agreement_table", "pool"], "._method_pairs": ["compare_methods"]}
    )

__all__ = [
    "Agreement",
    "Alignment",
    "BlandAltman",
    "Estimate",
    "agreement_table",
    "align",
    "bland_altman",
    "compare",
    "compare_methods",
    "concordance",
    "icc",
    "pool",
    "relative_error_percent",
    "subjects_needed",
    "success_ratio_percent",
    "within_tolerance",
]
