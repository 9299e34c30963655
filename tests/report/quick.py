"""A study's results without its drawings, which take most of a report's time."""

import os
import subprocess
from functools import cache
from unittest.mock import patch

import numpy as np

from instruments.sim import Subject
from labctl.measurement.options import Options
from labctl.methods.choice import MethodChoice
from labctl.report._results.examine import examine
from labctl.report._tables.study import all_tables
from labctl.report._text.methods import methods_section
from labctl.study.cache import Cache
from labctl.study.recordings import find_entries
from labctl.study.training import train
from tests.analysis.made import observe


def examined(
    source,
    method="auto",
    settings=None,
    normal_to_normal=False,
    *,
    tune=None,
    model=None,
    cache=None,
    **options,
):
    choice = MethodChoice.of(method, settings, normal_to_normal, model=model, to_train=True, tune=tune)
    entries, notices = find_entries(source, Options(**options))
    cache = Cache(cache or (source if source.is_dir() else source.parent) / ".cache", entries)
    training = train(entries, choice, tune or {}, cache, folds=None, on_all=False, status=None)
    with (
        patch("labctl.report._figures.recording.overview.detail"),
        patch("labctl.report._figures.style.rendered") as drawn,
    ):
        drawn.return_value = b"<svg/>"
        found = examine("study", entries, choice, cache, training=training, jobs=1)
    vars(found.study).update(reused=found.reused, told=notices)
    return found.study


tables_of = cache(all_tables)


def table_of(study, name):
    return next(table for table in tables_of(study) if table.name == name)


def legend_of(item):
    """Of a table or a figure: its caption and notes."""
    return " ".join([item.caption, *getattr(item, "notes", item.terms)])


def methods_of(study):
    return " ".join(methods_section(study))


def save_pair(folder, name, seed, seconds=20, change=None, **person):
    """NAME.npz and NAME_ecg.npz, at 250 Hz. Gives the true beats."""
    subject = Subject(seed=seed, **person)
    signals = observe(subject, 0, seconds)
    np.savez(folder / f"{name}.npz", radar=(change or np.asarray)(signals["radar"]), fs=250)
    np.savez(folder / f"{name}_ecg.npz", ecg=signals["ecg"], fs=250)
    return subject.beat_times_s(0, seconds)


def save_manifest(folder, *rows, encoding="utf-8"):
    (folder / "manifest.csv").write_text("\n".join(rows), encoding=encoding)


def printed(html, folder):
    """The page as Chromium prints it."""
    (folder / "page.html").write_text(html, encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    flags += "--disable-component-update --disable-sync --no-pdf-header-footer --print-to-pdf=page.pdf"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"
    command = ["chromium", *flags.split(), f"--user-data-dir={folder / 'user'}", "page.html"]
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return folder / "page.pdf"
