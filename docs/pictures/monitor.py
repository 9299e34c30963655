"""Writes docs/images/monitor.png: the monitor's window after a minute on the simulated Lie bench.

Usage: python docs/pictures/monitor.py
"""

import os
from pathlib import Path

from labctl.acquisition.running.unscripted import open_live
from labctl.screens.monitor.feed import bench_feed
from labctl.screens.monitor.meter import Meter
from labctl.screens.monitor.watch import watch


def main() -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from labctl.screens.monitor.window import WindowDisplay

    with open_live("lie", fast=True) as live, WindowDisplay(feed := bench_feed(live, None)) as window:
        watch(feed, window, end_s=60.1, meter=Meter(), fast=True)
        window.widget.grab().save(str(Path(__file__).parents[1] / "images" / "monitor.png"))


if __name__ == "__main__":
    main()
