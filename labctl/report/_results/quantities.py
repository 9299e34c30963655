"""The one name of each thing that radar and reference both measure."""

from dataclasses import dataclass

from labctl.report._results.groupings import in_a_sentence
from labctl.validation._pair import WINDOW_S


@dataclass(frozen=True)
class Quantity:
    title: str
    unit: str
    decimals: int = 2
    plotted: bool = True

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    @property
    def noun(self) -> str:
        return in_a_sentence(self.title)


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
HRV = tuple(key for key in QUANTITIES if key not in ("hr_bpm", *FINE, "respiration_bpm"))
