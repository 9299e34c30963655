"""Score labctl on recordings with known beats, and write results/accuracy.md and results/methods.md.

python benchmarks/accuracy.py [DATA]

DATA, or else LABCTL_DATA, is the folder that holds cases/GROUP/*.npz. The recordings are not part of labctl.
"""

import argparse
import os
from pathlib import Path

import pandas as pd
from accuracy_pages import accuracy_page, methods_page
from accuracy_scores import GROUPS, score_case, summarise
from joblib import Parallel, delayed

from labctl.processing import METHODS

RESULTS = Path(__file__).resolve().parents[1] / "results"


def scores(cases: Path) -> pd.DataFrame:
    """One row for each method and group. The ECG and pulse detectors stand under `auto`."""
    table = {}
    with Parallel(-1) as parallel:
        for name, group in GROUPS.items():
            paths = sorted((cases / name).glob("*.npz"))
            for method in METHODS if group.kind in ("real", "modelled") else ["auto"]:
                table[method, name] = summarise(parallel(delayed(score_case)(path, method) for path in paths))
    return pd.DataFrame.from_dict(table, orient="index")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, default=os.environ.get("LABCTL_DATA", "."))
    cases = parser.parse_args().data / "cases"
    if missing := [name for name in GROUPS if not any((cases / name).glob("*.npz"))]:
        parser.error(f"there are no cases in {cases / missing[0]}. Name the folder that holds cases/.")
    table = scores(cases)
    RESULTS.mkdir(exist_ok=True)
    for name, text in (
        ("accuracy.md", accuracy_page(table.loc["auto"])),
        ("methods.md", methods_page(table)),
    ):
        (RESULTS / name).write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
