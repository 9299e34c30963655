"""Labs often have an ``instruments`` of their own, which hides the one that comes with labctl."""

from importlib.util import find_spec
from pathlib import Path

from labctl._errors import LabctlError


def require_drivers() -> None:
    """Call before importing ``instruments``, whose absence would otherwise be a puzzling ImportError."""
    spec = find_spec("instruments")
    folders = (spec and spec.submodule_search_locations) or ()
    if spec and not any(Path(folder, "_sr560.py").is_file() for folder in folders):
        raise LabctlError(
            f"labctl's drivers are in a package called `instruments`, but here that name means "
            f"{spec.origin or next(iter(folders), 'another package')}. Rename that package, or keep your "
            "script in another folder, or use the `labctl` command."
        )
