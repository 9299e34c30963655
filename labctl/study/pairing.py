"""Which reference file belongs to which radar file. In doubt, none does."""

import os
import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from labctl._errors import LabctlError
from labctl.formats._quick_look import guess_contents
from labctl.sessions import is_session
from labctl.study.file_names import Name, Role, Term, parse
from labctl.study.shared_folder import is_shared

MOST_FILES = 20_000
_SAME_TAKE_S = 120.0
_BESIDE_RECORDINGS = re.compile(
    r"^(\.|~\$|manifest|readme|licen[cs]e|sha256|xethru_recording_meta)|\.review.*\.old$|_raw_[1-9]\d*\.bin$"
    r"|(logfile|timestamps?)\.(csv|txt)$|^format\.version$"
)
_LONELY = {
    "radar": "no single reference matches its name, so its row has none",
    "reference": "no single radar file matches its name",
    None: "neither its name nor its columns say whether it is a radar or a reference",
}
_NO_RECORDINGS = {
    *(".cfg", ".db", ".doc", ".docx", ".fig", ".gif", ".html", ".ini", ".ipynb", ".jpeg", ".jpg"),
    *(".m", ".md", ".mp4", ".pdf", ".png", ".pptx", ".py", ".pyc", ".r", ".svg", ".tdms_index"),
    *(".sigmf-meta", ".tex", ".toml", ".xml", ".yaml", ".yml"),
}


@dataclass(frozen=True, eq=False)
class File:
    path: Path
    """Relative to the study's folder."""
    name: Name
    role: Role | None
    complete: bool = False
    """Holds its own reference."""
    problem: str | None = None
    """Why it cannot be read. With a partner it is still a recording, which the report must account for."""
    columns: tuple[str, ...] = ()


@dataclass
class Pairing:
    pairs: list[tuple[File, File | None]] = field(default_factory=list)
    unpaired: dict[Path, str] = field(default_factory=dict)
    """With the reason. A radar file without a reference is among the pairs too."""


def pair_files(folder: Path) -> Pairing:
    found = Pairing()
    files = [file for path in _paths(folder) if (file := _examined(folder, path, found))]
    waiting = list(files)
    # From the strictest likeness of names to the loosest.
    for key in (_whole_name, _without_habits(files), _numbers(files), _alone_in_folder(files)):
        groups: dict[Hashable, list[File]] = {}
        for file in waiting:
            if (value := key(file)) is not None:
                groups.setdefault(value, []).append(file)
        settled = {file for group in groups.values() for file in _settle(group, found)}
        waiting = [file for file in waiting if file not in settled]
    # A file whose radar recorded nothing looks like a lone reference, but must count against the radar.
    usual = {_pattern(file) for file in waiting if file.complete}
    for file in waiting:
        if not file.name.role and _pattern(file) in usual and file.role == "reference":
            file = replace(file, role="radar", complete=True)
        if file.role == "radar" and not file.problem:
            found.pairs.append((file, None))
        if not file.complete:
            found.unpaired[file.path] = file.problem or _LONELY[file.role]
    found.pairs.sort(key=lambda pair: _natural(pair[0]))
    return found


def _pattern(file: File) -> Hashable:
    return file.path.suffix.lower(), len(file.name.terms)


def _natural(file: File) -> tuple[list[tuple[str, float]], Path]:
    return [(word, number or 0) for word, number in file.name.terms], file.path


def _paths(folder: Path) -> Iterator[Path]:
    count = 0
    for parent, folders, names in os.walk(folder):
        here = Path(parent)
        if (count := count + len(names)) > MOST_FILES:
            raise LabctlError(f"{folder} holds over {MOST_FILES} files. Name the folder of one study.")
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
        written = here != folder and (is_shared(here) or (here / ".cache/written.json").exists())
        if written or is_session(here):
            folders.clear()
            yield from [here] if is_session(here) else []
            continue
        headers = {Path(name).stem for name in names if name.lower().endswith(".hea")}
        for path in (here / name for name in sorted(names)):
            name, suffix = path.name.lower(), path.suffix.lower()
            companion = path.stem in headers and suffix in (".dat", ".atr", ".qrs")
            if not (companion or _BESIDE_RECORDINGS.search(name) or suffix in _NO_RECORDINGS):
                yield path


def _examined(folder: Path, path: Path, found: Pairing) -> File | None:
    relative = path.relative_to(folder)
    name = parse(relative)
    if path.is_dir():
        return File(relative, name, "radar", complete=True)
    contents = guess_contents(path)
    telling = contents.radar or contents.reference or (name.role and not contents.problem)
    if path.suffix.lower() in (".json", ".jsonl") and not telling:
        return None  # settings or notes
    problem = contents.problem and contents.problem.removeprefix(f"Cannot read {path}: ").rstrip(".")
    if problem and not name.role:
        found.unpaired[relative] = problem
        return None
    held: Role | None = "radar" if contents.radar else "reference" if contents.reference else None
    if name.derived and held == "reference":
        found.unpaired[relative] = "it may be the radar's own estimate, which belongs in a computed column"
        return None
    role = name.role or held
    complete = role == "radar" and contents.radar and contents.reference
    return File(relative, name, role, complete, problem, contents.columns)


def _whole_name(file: File) -> Hashable:
    return frozenset(file.name.terms)


def _habits(files: list[File]) -> set[Term]:
    """What all files of one sensor have in their names and none of the other's, such as a device's name."""
    radars, references = (
        [set(file.name.terms) for file in files if (file.role == "reference") is wanted]
        for wanted in (False, True)
    )
    habits: set[Term] = set()
    for ours, theirs in ((radars, references), (references, radars)):
        if len(ours) > 1:
            habits |= set.intersection(*ours) - set().union(*theirs)
    return {term for term in habits if term[0] != "subject"}


def _without_habits(files: list[File]) -> Callable[[File], Hashable]:
    habits = _habits(files)
    return lambda file: frozenset(file.name.terms.keys() - habits) or None


def _numbers(files: list[File]) -> Callable[[File], Hashable]:
    """As in r1 and e1. A word counts only if both sensors' names use it."""
    habits = _habits(files)
    radars, references = (
        {word for file in files if (file.role == "reference") is wanted for word, _ in file.name.terms}
        for wanted in (False, True)
    )

    def key(file: File) -> Hashable:
        terms = [term for term in file.name.terms if term not in habits]
        numbers = tuple(number for _, number in terms if number is not None)
        words = {w for w, n in terms if n is None or (w in radars & references and not w.startswith("#"))}
        return (numbers, frozenset(words)) if numbers else None

    return key


def _alone_in_folder(files: list[File]) -> Callable[[File], Hashable]:
    """The only two files of a folder, unless their names contradict each other."""
    takes: dict[Path, list[set[Term]]] = {}
    for file in files:
        takes.setdefault(file.path.parent, []).append(file.name.take)
    couples = {
        parent
        for parent, (one, *rest) in takes.items()
        if len(rest) == 1 and not (one - rest[0] and rest[0] - one)
    }
    return lambda file: file.path.parent if file.path.parent in couples else None


def _settle(group: list[File], found: Pairing) -> Iterator[File]:
    """Pairs files whose names are alike, and yields those that are dealt with."""
    radars, references, unknown = (
        [file for file in group if file.role == role] for role in ("radar", "reference", None)
    )
    if not (radars and references):
        radars, references = radars or unknown, references or (unknown if radars else [])
    if not (radars and references):
        return
    for radar, offered in _takes(radars, references):
        best, *others = sorted(offered, key=lambda file: file.name.rank)
        if (radar.complete and not best.name.names_truth) or (radar.problem and best.problem):
            continue
        if others and others[0].name.rank == best.name.rank and others[0].path.stem != best.path.stem:
            continue
        found.pairs.append((replace(radar, role="radar"), best))
        for other in others:
            found.unpaired[other.path] = f"{best.path.as_posix()} is the reference of that recording"
        yield from (radar, *offered)


def _takes(radars: list[File], references: list[File]) -> Iterator[tuple[File, list[File]]]:
    """Each radar file with the references that can only be its own. Two devices never start at one time."""
    if not all(file.name.time for file in (*radars, *references)):
        yield from [(radars[0], references)] if len(radars) == 1 else []
        return
    offers: dict[File, list[File]] = {}
    for reference in references:
        apart_s = {radar: _apart_s(radar, reference) for radar in radars}
        nearest, *rest = sorted(radars, key=apart_s.__getitem__)
        if apart_s[nearest] <= _SAME_TAKE_S and (not rest or 2 * apart_s[nearest] < apart_s[rest[0]]):
            offers.setdefault(nearest, []).append(reference)
    yield from offers.items()


def _apart_s(one: File, other: File) -> float:
    assert one.name.time and other.name.time
    return abs((one.name.time - other.name.time).total_seconds())
