"""The one name of each thing that radar and reference both measure."""

from dataclasses import dataclass

from labctl.report._results.groupings import Titled
from labctl.validation._pair import WINDOW_S


@dataclass(frozen=True)
class Quantity(Titled):
    title: str
    unit: str
    decimals: int = 2
    plotted: bool = True


QUANTITIES = {
    "hr_bpm": Quantity("Heart rate", "bpm"),
    "window_bpm": Quantity(f"Heart rate over {WINDOW_S:g} s", "bpm"),
    "interval_ms": Quantity("Interval", "ms", 1),
    "sdnn_ms": Quantity("SDNN", "ms", 1),
    "rmssd_ms": Quantity("RMSSD", "ms", 1),
    "pnn50_percent": Quantity("pNN50", "%", 1, plotted=False),
    "sd1_ms": Quantity("SD1", "ms", 1, plotted=False),
    "sd2_ms": Quantity("SD2", "ms", 1, plotted=False),
    "lf_ms2": Quantity("LF", "ms²", 0, plotted=False),
    "hf_ms2": Quantity("HF", "ms²", 0, plotted=False),
    "lf_hf_ratio": Quantity("LF/HF", "", plotted=False),
    "respiration_bpm": Quantity("Respiration", "/min"),
}
FINE = ("window_bpm", "interval_ms")
"""Those of which a phase has many."""
