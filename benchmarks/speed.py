"""Run the speed benchmarks and write results/speed.md.

python benchmarks/speed.py [TOPIC ...]

A topic is a file here that defines measure(). With topics named, the others keep their figures.
"""

import argparse
import os
import platform
import re
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path

import psutil

HERE = Path(__file__).resolve().parent
HEAD = """# Speed

`python benchmarks/speed.py` writes this page; with topics named, it measures only those. Each topic's file
states its method. Real signals come first, and need `LABCTL_DATA`. Simulated ones say so. Peers are timed in
the same run as labctl.
"""


def topics() -> list[str]:
    sources = {path.stem: path.read_text(encoding="utf-8") for path in sorted(HERE.glob("*.py"))}
    found = [name for name, source in sources.items() if re.search(r"^def measure\(", source, re.MULTILINE)]
    return sorted(found, key=lambda name: "LABCTL_DATA" not in sources[name])


def machine() -> str:
    listing = Path("/proc/cpuinfo")
    named = listing.exists() and re.search(r"model name\s*: (.+)", listing.read_text(encoding="utf-8"))
    processor = named[1] if named else platform.processor() or platform.machine()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return (
        f"{processor}, {cores} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB; {platform.system()}, "
        f"Python {platform.python_version()}, NumPy {version('numpy')}, SciPy {version('scipy')}"
    )


def rows_of(topic: str) -> list[tuple[str, str, str, bool]]:
    return import_module(topic).measure()


def section(topic: str) -> str:
    # A process for each topic, so that none inherits another's memory or threads.
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        rows = pool.submit(rows_of, topic).result()
    lines = ["| Work | Measured | Target | Met |", "|---|---|---|---|"]
    for *cells, met in rows:
        cells = [cell.replace("|", r"\|") for cell in cells]
        lines.append(f"| {' | '.join(cells)} | {'yes' if met else '**no**'} |")
    return "\n".join([*lines, "", f"`python benchmarks/speed.py {topic}` on {machine()}."])


def store(page: Path, topic: str, text: str) -> None:
    old = page.read_text(encoding="utf-8") if page.exists() else ""
    sections = dict(re.findall(r"^## (\w+)\n(.*?)(?=^## |\Z)", old, re.MULTILINE | re.DOTALL)) | {topic: text}
    parts = [f"## {name}\n\n{sections[name].strip()}\n" for name in topics() if name in sections]
    page.parent.mkdir(parents=True, exist_ok=True)
    page.write_text("\n".join([HEAD, *parts]), encoding="utf-8", newline="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description="Run the speed benchmarks and write their page.")
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"default: {' '.join(topics())}")
    parser.add_argument("--out", type=Path, default=HERE.parent / "results/speed.md", metavar="FILE")
    arguments = parser.parse_args()
    if unknown := [topic for topic in arguments.topics if topic not in topics()]:
        parser.error(f"there is no topic {unknown[0]!r}. Choose from: {', '.join(topics())}.")
    failed = []
    for topic in arguments.topics or topics():
        print(f"Measuring {topic} ...", file=sys.stderr)
        try:
            text = section(topic)
        except Exception:
            traceback.print_exc()
            failed.append(topic)
        else:
            store(arguments.out, topic, text)
            print(text, end="\n\n")
    if failed:
        sys.exit(f"These failed, and keep any earlier figures: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
