"""Why a file is refused, and the sizes beyond which it is. docs/guides/files.md states them."""

import math
from importlib import import_module
from typing import Any

from labctl._errors import LabctlError
from labctl.formats._recording import noted

MAX_BYTES = 8_000_000_000
MAX_COLUMNS = 1024
MAX_LINE_BYTES = 32_000_000
MAX_HEADER_LINES = 1000
MAX_GAP_SAMPLES = 20_000_000


def check_size(size_bytes: float) -> None:
    """For a file, and for what a compressed one says that it unpacks to."""
    if size_bytes > MAX_BYTES:
        words = f"it holds {size_bytes / 1e9:.1f} GB, over the limit of {MAX_BYTES / 1e9:g} GB."
        raise LabctlError(noted("too_large", f"{words} Split it, or export fewer channels."))


def unpacked_bytes(hdf5_file: Any, least_value_bytes: int = 4) -> float:
    """What all its datasets fill once they are read. Each part of a complex number counts as a value."""
    sizes = []

    def add(name: str, node: Any) -> None:
        if hasattr(node, "shape"):
            parts = 2 if node.dtype.kind == "c" else len(node.dtype.names or "1")
            sizes.append(math.prod(node.shape or ()) * max(node.dtype.itemsize, parts * least_value_bytes))

    hdf5_file.visititems(add)
    return float(sum(sizes))


def cut_short(detail: str) -> LabctlError:
    return LabctlError(f"it is cut short: {detail}. Copy or export it again.")


def no_samples(cause: str) -> LabctlError:
    """Its code lets a study count a recording that came out empty as a failure, not as a faulty row."""
    return LabctlError(noted("no_samples", f"{cause}. Check that the export finished."))


def library(module: str, package: str) -> Any:
    """One that is installed only by those who need its format."""
    try:
        return import_module(module)
    except ImportError as error:
        raise LabctlError(
            f"its format needs the {package} package. Install it with: pip install {package}"
        ) from error
