"""The protocols, benches, plans and method that come with labctl."""

from pathlib import Path

from labctl._names import make_folder

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_folder() -> Path:
    """Inside the package in a wheel; the top-level protocols/ in a checkout."""
    installed = _PACKAGE / "_shipped"
    return installed if installed.is_dir() else _PACKAGE.parent / "protocols"


def shipped(pattern: str) -> dict[str, Path]:
    """The shipped files that match a pattern such as ``benches/*.toml``, by bare name."""
    paths = sorted(shipped_folder().glob(pattern))
    return {path.stem: path for path in paths if not path.name.startswith("_")}


def copy_examples(folder: Path) -> dict[Path, bool]:
    """Copy them all into a folder. Gives each target, and False where a file was there and was kept."""
    copied = {}
    for pattern in ("*.py", "methods/*.py", "*/*.toml", "benches/*.cfg"):
        for source in sorted(shipped_folder().glob(pattern)):
            if source.name.startswith("_"):
                continue
            target = folder / source.relative_to(shipped_folder())
            make_folder(target.parent)
            try:
                with target.open("xb") as file:
                    file.write(source.read_bytes())
                copied[target] = True
            except FileExistsError:
                copied[target] = False
    return copied
