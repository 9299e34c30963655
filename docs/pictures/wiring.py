"""Draws docs/images/wiring.png. Run it from anywhere."""

from pathlib import Path

import matplotlib.pyplot as plt

INK, RF, SIGNAL, TRIGGER = "#263238", "#0072b2", "#263238", "#d55e00"

# Each panel: boxes as name -> (x, y), then wires as (from, to, label, colour).
PANELS = {
    "vna_ecg: a VNA, with its trigger on the DAQ": (
        {
            "VNA": (1, 3),
            "Antennas": (5, 3),
            "Subject": (9, 3),
            "DAQ": (1, 0),
            "Isolated\nECG amplifier": (9, 0),
        },
        [
            ("VNA", "Antennas", "port 1 sends\nport 2 receives", RF),
            ("Antennas", "Subject", "distance_m", RF),
            ("VNA", "DAQ", "trigger out\nto ai1", TRIGGER),
            ("Subject", "Isolated\nECG amplifier", "electrodes", SIGNAL),
            ("Isolated\nECG amplifier", "DAQ", "ecg to ai0", SIGNAL),
        ],
    ),
    "lohman_2400: one mixer, an SR560 and a scope": (
        {"SR560": (1, 3), "Radar": (5, 3), "Subject": (9, 3), "Scope": (1, 0), "Finger\npulse": (9, 0)},
        [
            ("Radar", "Subject", "distance_m", RF),
            ("Radar", "SR560", "mixer to\ninput A", SIGNAL),
            ("SR560", "Scope", "radar to\nchannel 1", SIGNAL),
            ("Subject", "Finger\npulse", "", SIGNAL),
            ("Finger\npulse", "Scope", "pulse to channel 2", SIGNAL),
        ],
    ),
    "antenna_row: I/Q pairs and the ECG on one DAQ": (
        {
            "Radar with\n3 receivers": (1, 3),
            "Subject": (9, 3),
            "DAQ": (1, 0),
            "Isolated\nECG amplifier": (9, 0),
        },
        [
            ("Radar with\n3 receivers", "Subject", "distance_m", RF),
            ("Radar with\n3 receivers", "DAQ", "i1, q1 ... i3, q3\nto ai0 ... ai5", SIGNAL),
            ("Subject", "Isolated\nECG amplifier", "electrodes", SIGNAL),
            ("Isolated\nECG amplifier", "DAQ", "ecg to ai6", SIGNAL),
        ],
    ),
    "two_people: a band, and an isolated ECG for each": (
        {"VNA and\nantennas": (1, 3), "Subject 1": (5, 3), "Subject 2": (9, 3), "DAQ": (5, 0)},
        [
            ("VNA and\nantennas", "Subject 1", "distance_m", RF),
            ("Subject 1", "Subject 2", "further off:\nothers_m", RF),
            ("VNA and\nantennas", "DAQ", "trigger out\nto ai2", TRIGGER),
            ("Subject 1", "DAQ", "amplifier,\necg1 to ai0", SIGNAL),
            ("Subject 2", "DAQ", "amplifier,\necg2 to ai1", SIGNAL),
        ],
    ),
}


def draw(axes, title, boxes, wires):
    axes.set(xlim=(-0.5, 10.5), ylim=(-0.7, 3.8))
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", color=INK)
    axes.axis("off")
    look = {"boxstyle": "round,pad=0.5", "facecolor": "#eceff1", "edgecolor": INK}
    drawn = {name: axes.text(*at, name, ha="center", va="center", bbox=look) for name, at in boxes.items()}
    for source, target, label, colour in wires:
        ends = {"patchA": drawn[source].get_bbox_patch(), "patchB": drawn[target].get_bbox_patch()}
        arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.5, **ends}
        axes.annotate("", boxes[target], boxes[source], arrowprops=arrow)
        (x0, y0), (x1, y1) = boxes[source], boxes[target]
        place = {"va": "bottom"} if y0 == y1 else {"va": "center", "backgroundcolor": "white"}
        axes.text((x0 + x1) / 2, (y0 + y1) / 2 + 0.1, label, ha="center", fontsize=8.5, color=colour, **place)


if __name__ == "__main__":
    figure, grid = plt.subplots(2, 2, figsize=(11, 5.4), layout="constrained")
    for axes, (title, (boxes, wires)) in zip(grid.flat, PANELS.items(), strict=True):
        draw(axes, title, boxes, wires)
    figure.savefig(Path(__file__).parents[1] / "images/wiring.png", dpi=100)
