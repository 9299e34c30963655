"""What a shared study says of itself, for people and for programs."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from labctl._version import __version__
from labctl.study.shared_folder import DESCRIPTION, FORMAT, FORMAT_VERSION

README = "README.md"
_TEXT = """\
# Radar recordings of heartbeat and breathing

{simulated}Recordings: {recordings}. Subjects: {subjects}. Listed as excluded, without data: {excluded}.
With a reviewed reference: {reviewed}.

To make the tables and figures, install labctl {labctl_version} or later and run `labctl report .` in this folder.
Methods that are not part of labctl are not in this folder. `sha256sum -c SHA256SUMS` checks the files.

| File | Content |
|---|---|
| `manifest.csv` | A row for each recording: its file, subject, condition, factors and the options of its analysis |
| `data/*.h5` | HDF5. The datasets `radar`, `ecg`, `pulse` and `belt` have the attributes `rate_hz`, `start_s` and `unit`. A complex radar is I + jQ, and a matrix is frames x channels. The groups `beats` and `rates` are lists. An empty file stands for a radar's file that could not be used |
| `data/R*/` | A session that labctl recorded, with the date set to 1 January 2000 |
| `*.review.json` | Corrections to a reference's beats |
| `study.json` | These counts, and the version of this layout |

The files were written afresh from the samples. They hold none of the original file names, headers, paths, dates or notes.
"""  # noqa: E501


def write_description(
    folder: Path, rows: Sequence[Mapping[str, str]], *, simulated: bool, reviewed: int
) -> None:
    shared = [row for row in rows if "exclude" not in row]
    facts = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "labctl_version": __version__,
        "recordings": len(shared),
        "subjects": len({row["subject"] for row in shared}),
        "excluded": len(rows) - len(shared),
        "reviewed": reviewed,
        "simulated": simulated,
    }
    (folder / DESCRIPTION).write_bytes(json.dumps(facts, indent=1).encode() + b"\n")
    caution = "**This study holds simulated data.** " if simulated else ""
    (folder / README).write_bytes(_TEXT.format(**facts | {"simulated": caution}).encode())
