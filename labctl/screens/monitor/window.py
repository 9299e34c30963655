"""The monitor in a window, with the traces that help to aim the antenna."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy.signal import periodogram

from labctl._arrays import Floats
from labctl.report._format import number
from labctl.screens.cues import minutes
from labctl.screens.monitor.assess import BREATH_WINDOW_S, HEART_WINDOW_S, Reading
from labctl.screens.monitor.feed import Feed
from labctl.screens.monitor.rolling import Rolling, Stretch
from labctl.screens.monitor.watch import HISTORY_S, details, quality_text, reference_name, rows
from labctl.screens.qt import QtCore, QtWidgets, application, pg

BLUE, ORANGE, GREEN, RED = "#56b4e9", "#e69f00", "#2ec99a", "#ff7a45"
COLOURS = {"radar": BLUE, "reference": GREEN}
LAST_ROW = 3
TRACE_POINTS = 1200
PLANE_POINTS = 400
SPECTRUM_TO_BPM = 240


def _label(style: str) -> Any:
    label = QtWidgets.QLabel()
    label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    label.setStyleSheet(style)
    return label


def _draw(curve: Any, samples: Floats, rate_hz: float, end_s: float) -> None:
    """Thinned to each bin's extremes, which keeps R peaks and costs Qt little."""
    step = max(1, 2 * len(samples) // TRACE_POINTS)
    bins = samples[len(samples) % step :].reshape(-1, step)
    times_s = end_s - np.arange(len(bins), 0, -1) * step / rate_hz
    if step > 1:
        times_s, samples = np.repeat(times_s, 2), np.column_stack([bins.min(1), bins.max(1)]).ravel()
    if np.isfinite(samples).any():
        curve.setData(times_s, samples, connect="finite")
    else:
        curve.clear()


class WindowDisplay:
    """Times are seconds before the present, so a signal that stops slides out of view."""

    def __init__(self, feed: Feed) -> None:
        self._application = application()
        self._feed, self._rows = feed, rows(feed)
        self._read_s = 0.0
        self._aimed: Stretch | None = None
        self.widget = QtWidgets.QWidget()
        self.widget.setWindowTitle(f"labctl monitor: {feed.title}")
        self.widget.setStyleSheet("background: black; color: white")
        self.widget.resize(1280, 700)
        self._heading = _label("font-size: 14px; color: silver")
        self.numbers = [_label(f"font-size: 40px; color: {COLOURS[row.source]}") for row in self._rows]
        self._captions = [_label(f"font-size: 15px; color: {COLOURS[row.source]}") for row in self._rows]
        self.message = _label("")
        self.message.setWordWrap(True)
        self.message.setMinimumHeight(44)
        self._canvas = pg.GraphicsLayoutWidget()
        self._lay_out()
        self.curves = self._traces() | self._side_plots()

    def __enter__(self) -> Self:
        self.widget.show()
        return self

    def __exit__(self, *_: object) -> None:
        self.widget.close()
        self._application.processEvents()

    def _lay_out(self) -> None:
        grid, count = QtWidgets.QGridLayout(self.widget), len(self._rows)
        grid.addWidget(self._heading, 0, 0, 1, count)
        for column, (value, caption) in enumerate(zip(self.numbers, self._captions, strict=True)):
            grid.addWidget(value, 1, column)
            grid.addWidget(caption, 2, column)
            grid.setColumnStretch(column, 1)
        grid.addWidget(self.message, 3, 0, 1, count)
        grid.addWidget(self._canvas, 4, 0, 1, count)
        grid.setRowStretch(4, 1)
        self._canvas.ci.layout.setColumnStretchFactor(0, 2)

    def _plot(self, row: int, column: int, title: str, x_range: Sequence[float] = ()) -> Any:
        plot = self._canvas.addPlot(row, column, title=title, enableMenu=False)
        if row == LAST_ROW:
            plot.setLabel("bottom", "Seconds from now")
        plot.getAxis("left").setStyle(maxTextLevel=0)
        plot.getAxis("bottom").enableAutoSIPrefix(False)  # or I would be in other units than Q
        plot.setMouseEnabled(False, False)
        plot.hideButtons()
        plot.getAxis("left").setWidth(55)
        if x_range:
            plot.setXRange(*x_range, padding=0)
        return plot

    def _traces(self) -> dict[str, Any]:
        reference = reference_name(self._feed)
        raw = self._plot(0, 0, "Raw radar", (-HEART_WINDOW_S, 0))
        self._breathing = self._plot(1, 0, "Breathing", (-BREATH_WINDOW_S, 0))
        heart = self._plot(2, 0, "Heart, with trusted beats", (-HEART_WINDOW_S, 0))
        return {
            "i": raw.plot(pen=BLUE),
            "q": raw.plot(pen=ORANGE),
            "breathing": self._breathing.plot(pen=BLUE),
            "heart": heart.plot(pen=BLUE),
            "beats": heart.plot(pen=None, symbol="o", symbolSize=7, symbolPen=None, symbolBrush=ORANGE),
            "reference": self._plot(3, 0, f"Reference: {reference}", (-HEART_WINDOW_S, 0)).plot(pen=GREEN),
        }

    def _side_plots(self) -> dict[str, Any]:
        self._plane = self._plot(0, 1, "I/Q plane")
        self._plane.setAspectLocked()
        spectrum = self._plot(1, 1, "Spectrum of the motion (dB, by rate per minute)", (0, SPECTRUM_TO_BPM))
        spectrum.setYRange(-70, 0)
        titles = {"heart": "Heart rate (bpm)", "respiration": "Respiration rate (/min)"}
        histories = {
            quantity: self._plot(2 + index, 1, title, (-HISTORY_S, 0))
            for index, (quantity, title) in enumerate(titles.items())
        }
        for plot in histories.values():
            plot.setLimits(minYRange=10, yMin=0)
        curves = {"plane": self._plane.plot(pen=BLUE), "spectrum": spectrum.plot(pen=BLUE)}
        return curves | {
            row.title: histories[row.quantity].plot(pen=COLOURS[row.source]) for row in self._rows
        }

    def show(self, history: Sequence[Reading]) -> None:
        reading = history[-1]
        self._read_s, self._aimed = reading.time_s, reading.heart.stretch if reading.heart else None
        self._heading.setText("     ".join([self._feed.title, minutes(reading.time_s), *details(reading)]))
        times_s = np.array([past.time_s - reading.time_s for past in history])
        for row, value, caption in zip(self._rows, self.numbers, self._captions, strict=True):
            value.setText(f"{number(row.value(reading), 0)} {row.unit}")
            facts = {"95 % within": row.interval(reading), "quality": quality_text(row.quality(reading))}
            told = ", ".join(f"{name} {text}" for name, text in facts.items() if text)
            caption.setText(f"{row.title}\n{told}")
            rates = np.array([row.value(past) for past in history], dtype=float)
            self.curves[row.title].setData(times_s, rates, connect="finite")
        lines = [f"{name.upper()}: {advice}" for name, advice in reading.warnings.items()]
        self.message.setText("\n".join(lines) or reading.status or "No warnings.")
        self.message.setStyleSheet(f"font-size: 18px; color: {RED if lines else 'silver'}")
        for name in ("breathing", "spectrum", "heart", "beats", "i", "q", "plane"):
            self.curves[name].clear()
        self._show_breathing(reading)
        self._show_heart(reading)

    def _show_breathing(self, reading: Reading) -> None:
        if reading.breathing is None or (motion := reading.breathing.vitals.motion) is None:
            return
        _draw(
            self.curves["breathing"],
            motion.samples,
            motion.rate_hz,
            reading.breathing.stretch.end_s - reading.time_s,
        )
        self._breathing.setTitle(f"Breathing ({motion.unit})" if motion.unit else "Breathing")
        known = np.flatnonzero(np.isfinite(motion.samples))
        if len(known) > 1 and np.ptp(motion.samples[known]):
            whole = np.interp(np.arange(len(motion.samples)), known, motion.samples[known])
            frequencies_hz, power = periodogram(whole, motion.rate_hz, "hann", detrend="linear")
            shown = frequencies_hz <= SPECTRUM_TO_BPM / 60
            level_db = 10 * np.log10(power[shown] / power[shown].max() + 1e-12)
            self.curves["spectrum"].setData(60 * frequencies_hz[shown], level_db)

    def _show_heart(self, reading: Reading) -> None:
        if reading.heart is None or (wave := reading.heart.vitals.heart_waveform) is None:
            return
        stretch, beats_s = reading.heart.stretch, reading.heart.vitals.beat_times_s
        # A method's filter runs on through a gap.
        rows = np.minimum(wave.times_s * stretch.rate_hz, len(stretch.samples) - 1).astype(int)
        shown = np.where(np.isfinite(stretch.samples[rows]), wave.samples, np.nan)
        _draw(self.curves["heart"], shown, wave.rate_hz, stretch.end_s - reading.time_s)
        if len(beats_s):
            heights = np.interp(beats_s, wave.times_s, wave.samples)
            self.curves["beats"].setData(stretch.start_s + beats_s - reading.time_s, heights)

    def animate(self, rolling: Rolling, now_s: float) -> bool:
        # These are drawn once a second, and must keep step with the reference below them.
        for name in ("breathing", "heart", "beats"):
            self.curves[name].setX(self._read_s - now_s)
        radar = rolling.latest("radar", HEART_WINDOW_S)
        # Of frames, only the last reading knows which channels hold the person.
        if radar := self._aimed if radar and radar.samples.ndim > 1 else radar:
            self._show_raw(radar, now_s)
        if reference := rolling.latest(self._feed.signal(self._feed.reference or ""), HEART_WINDOW_S):
            _draw(self.curves["reference"], reference.samples, reference.rate_hz, reference.end_s - now_s)
        if (beats := self._feed.beats) is not None:
            self._show_listed(beats.times_s + beats.start_s - now_s)
        self._application.processEvents()
        return bool(self.widget.isVisible())

    def _show_listed(self, times_s: Floats) -> None:
        """A stroke for each beat."""
        times_s = times_s[(times_s >= -HEART_WINDOW_S) & (times_s <= 0)]
        self.curves["reference"].setData(times_s.repeat(2), np.tile([0, 1], len(times_s)), connect="pairs")

    def _show_raw(self, radar: Stretch, now_s: float) -> None:
        _draw(self.curves["i"], radar.samples.real, radar.rate_hz, radar.end_s - now_s)
        if not np.iscomplexobj(radar.samples):
            self._plane.setTitle("I/Q plane: one channel only")
            return
        # A missing sample may be NaN in its real part alone.
        q = np.where(np.isfinite(radar.samples), radar.samples.imag, np.nan)
        _draw(self.curves["q"], q, radar.rate_hz, radar.end_s - now_s)
        step = max(1, len(radar.samples) // PLANE_POINTS)
        points = radar.samples[len(radar.samples) % step :].reshape(-1, step).mean(1)
        self.curves["plane"].setData(points.real, points.imag, connect="finite")
