"""A matrix of frames x range bins among a file's variables: which way it lies, and its axes."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from labctl._arrays import Floats, Samples
from labctl._errors import LabctlError
from labctl.formats._column_titles import hertz_in, seconds_in, split_unit, words
from labctl.formats._columns import FileColumn, FileTable, as_samples
from labctl.formats._layout_flag import Layout, check_layout, layout_choice, layout_number
from labctl.formats._limits import MAX_COLUMNS
from labctl.formats._recording import noted
from labctl.formats.readers.radars import from_rf_frames
from labctl.formats.readers.variables.matrix_forms import IQ_FORMS, as_complex, from_chirps, looks_like_pairs
from labctl.formats.roles.by_name import is_other, part_of, role_of
from labctl.formats.timing.find_time_column import rises

LAYOUT = ("frames", "frame_rate_hz", "carrier_hz", "range_start_m", "range_step_m", "iq", "holds")
_OF_CHIRPS = ("slope_mhz_per_us", "adc_rate_hz", "max_range_m")
_FEW_CHANNELS, _LOGGED_CHANNELS = 16, 40
_MOST_CHANNELS = 16384
_RF_STEP_M = 0.00643
_FEW_FRAMES = 64
_FASTEST_FRAMES_HZ = 2e4  # a higher rate beside a matrix is that of the samples within one frame
_METRES = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 1e-3}

_RANGES = re.compile(r"(ranges?|dist(ances?)?|rng|depths?|r)( (axis|vec|vector|grid|bins?|values))?")
_STEP = re.compile(r"(range )?bin (length|size|width|spacing)|range (step|res|resolution|spacing|bin)|dr|d r")
_FIRST = re.compile(r"range (start|offset|min)|(start|min|first) range|frame (area )?start|r 0")
_TIMES = re.compile(
    r"(frame|slow) (axis|times?|time ?stamps?)( axis)?|t slow|(t|time)( ?(axis|vec|stamps?))?"
)
_FREQUENCIES = re.compile(r"f|freqs?|frequenc(y|ies)( axis)?")
_FRAME_RATE = re.compile(r"(.+ )?(fps|frame ?(rate|freq|frequency)|prf|fs slow|slow (time )?(fs|rate))")
_FRAME_PERIOD = re.compile(r"frame (period|periodicity|time|interval|repetition time)|t frame|pri")
_FRAME_COUNT = re.compile(r"frame count|(n|num|number of) ?frames")
_CARRIER = re.compile(r"(cent(er|re)|rf) freq(uency)?|f 0")


@dataclass
class Matrices:
    """Makes a column of each matrix that holds frames, and notes which vectors were only its axes."""

    arrays: Mapping[str, Samples]
    scalars: Mapping[str, float]
    layout: Layout
    table: FileTable
    axes: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._are_chirps = layout_choice(self.layout, "holds", ("bins", "chirps")) == "chirps"
        check_layout(self.layout, LAYOUT + _OF_CHIRPS if self._are_chirps else LAYOUT)
        self._frames_are = layout_choice(self.layout, "frames", ("rows", "columns"))
        self._iq = layout_choice(self.layout, "iq", IQ_FORMS)

    def columns(self, name: str) -> list[FileColumn]:
        """The frames, after their times if the file has any. Empty for a vector or a few channels."""
        array, label = self.arrays[name], name or "frames"
        halves = (
            array.shape[2:] == (2,) and min(array.shape[:2]) > _FEW_CHANNELS and not np.iscomplexobj(array)
        )
        array = array[..., 0] + np.complex64(1j) * array[..., 1] if halves else array
        if not self._holds_frames(name, array):
            return []
        if halves:
            self._say("form_assumed", f"The two layers of {label!r} were taken as I and Q.")
        if self._are_chirps:
            column = self.from_rows(label, array.T if self._frames_are == "columns" else array)
            return [*self._times(len(column.values)), column]
        frames = np.moveaxis(array, self.time_side(name, array), 0)
        if self._iq in ("pairs", "halves"):
            frames = as_complex(frames, self._iq)
        if frames[0].size > _MOST_CHANNELS:
            return []
        ranges_m = self._ranges_m(frames)
        if frames.ndim > 2:
            self._say("frames_joined", f"Each frame of {label!r} is {_shape(frames[0])}, read as one row.")
        frames = frames.reshape(len(frames), -1)
        frames = frames if frames.dtype == np.complex64 else as_samples(frames)
        times, numbers = self._times(len(frames)), list(range(1, frames.shape[1] + 1))
        if not times and (clock := _clock_column(frames)) is not None:
            self._say("clock_column", f"Column {clock + 1} of {label!r} is a clock, not a range bin.")
            times = [FileColumn("", frames[:, clock].real, kind="time", stand_in="the clock column")]
            frames = np.delete(frames, clock, axis=1)
            del numbers[clock]
            ranges_m = self._ranges_m(frames)
        if not np.iscomplexobj(frames) and array.ndim == 2:
            frames, ranges_m = self._mixed_down(frames, ranges_m)
        if self.arrays[name].ndim == 2 and not self.layout and frames.shape[1] == len(numbers) <= MAX_COLUMNS:
            self.table.column_names[label] = [f"{name}[{n}]" if name else f"column {n}" for n in numbers]
        if array.ndim == 2 and self._seem_pairs(label, frames):
            frames = as_complex(frames, "pairs")
            ranges_m = self._ranges_m(frames)
        return [*times, self._column(label, frames, ranges_m)]

    def from_rows(self, label: str, frames: Samples) -> FileColumn:
        """For values that are known to have one frame in each row."""
        if self._iq in ("pairs", "halves"):
            frames = as_complex(frames, self._iq)
        if self._are_chirps:
            frames, ranges_m, notices = from_chirps(frames, self.layout)
            self.table.notices += notices
            return self._column(label, frames, ranges_m)
        frames, ranges_m = self._mixed_down(frames, self._ranges_m(frames))
        if self._seem_pairs(label, frames):
            frames = as_complex(frames, "pairs")
            ranges_m = self._ranges_m(frames)
        return self._column(label, frames, ranges_m)

    def _seem_pairs(self, label: str, frames: Samples) -> bool:
        """Not where the name or an axis shows that each value is a bin."""
        axes = [axis for names in (_RANGES, _FREQUENCIES) for _, axis in self._vectors(names)]
        if self._iq or part_of(label, "") or any(len(axis) == frames.shape[1] for axis in axes):
            return False
        if not looks_like_pairs(frames):
            return False
        self._say(
            "form_assumed",
            f"The {frames.shape[1]} values in each row of {label!r} were taken as I and Q in turn. "
            "If not so, pass --layout iq=no.",
        )
        return True

    def _column(self, label: str, frames: Samples, ranges_m: Floats | None) -> FileColumn:
        frequencies_hz = None if ranges_m is not None else self._frequencies_hz(frames.shape[1])
        if ranges_m is None and frequencies_hz is None:
            self._say(
                "no_range_axis",
                f"{label!r} has no range axis, so people get no distance. For range bins, pass "
                "--layout range_step_m=METRES.",
            )
        return FileColumn(label, frames, kind="signal", ranges_m=ranges_m, frequencies_hz=frequencies_hz)

    def add_rates(self) -> None:
        """After the general rules have given each column a rate."""
        table = self.table
        matrices = [column for column in table.columns if column.values.ndim == 2]
        if self.layout and not matrices:
            raise LabctlError("it holds no matrix of frames. Leave out --layout.")
        if not matrices:
            return
        given_hz, carrier_hz = (layout_number(self.layout, key) for key in ("frame_rate_hz", "carrier_hz"))
        if carrier_hz and carrier_hz < 1e6:
            raise LabctlError(
                f"--layout carrier_hz={carrier_hz:g} is too low. For GHz, write {carrier_hz:g}e9."
            )
        stated_hz = next((hz for hz in self._numbers(_CARRIER, hertz_in) if hz >= 1e8), None)
        table.carrier_hz = carrier_hz or table.carrier_hz or stated_hz
        if table.rate_hz and table.rate_hz > _FASTEST_FRAMES_HZ:
            table.rate_hz = None
        # A period above 1 without a unit may be in ms.
        periods_s = (s for s in self._numbers(_FRAME_PERIOD, seconds_in) if 0 < s < 1)
        stated = [*self._numbers(_FRAME_RATE, hertz_in), *(1 / period_s for period_s in periods_s)]
        for column in matrices:
            rates_hz = [hz for hz in (*stated, column.rate_hz) if hz and 0 < hz <= _FASTEST_FRAMES_HZ]
            timed = any(c.kind == "time" and len(c.values) == len(column.values) for c in table.columns)
            column.rate_hz = given_hz or (None if timed else next(iter(rates_hz), None))
            if (
                timed
                and rates_hz
                and not table.rate_hz
                and all(len(c.values) == len(column.values) for c in table.columns)
            ):
                table.rate_hz = rates_hz[0]
        if all(column.rate_hz for column in table.columns):
            table.untimed_notices.clear()  # the rate within a frame is no rival

    def _holds_frames(self, name: str, array: Samples) -> bool:
        if array.ndim < 2 or role_of(name) not in (None, "radar") or is_other(name):
            return False
        ranged = any(len(axis) in array.shape and len(axis) > 2 for _, axis in self._vectors(_RANGES))
        if array.ndim > 2:
            return bool(ranged or self.layout or np.iscomplexobj(array))
        if min(array.shape) > _FEW_CHANNELS:
            # A logger's table begins with its time, and users name its columns by number.
            first = (array[:, 0] if len(array) >= array.shape[1] else array[0]).real.astype(float)
            logged = min(array.shape) <= _LOGGED_CHANNELS and not np.iscomplexobj(array) and rises(first)
            return bool(ranged or self.layout or not logged)
        wide = any(other.ndim > 1 and min(other.shape) > _FEW_CHANNELS for other in self.arrays.values())
        axes = [*self._vectors(_RANGES), *(pair for pair in self._vectors(_FREQUENCIES) if pair[1][0] >= 1e8)]
        ranged = any(len(axis) == min(array.shape) < max(array.shape) for _, axis in axes)
        return ranged or (bool(self.layout) and not wide)

    def time_side(self, name: str, array: Samples) -> int:
        if self._frames_are:
            return 0 if self._frames_are == "rows" else array.ndim - 1
        counts = {*self._numbers(_FRAME_COUNT), *(len(axis) for _, axis in self._slow_times())}
        across = {len(axis) for names in (_RANGES, _FREQUENCIES) for _, axis in self._vectors(names)}
        for sides in (
            [side for side, size in enumerate(array.shape) if size not in across],
            [side for side, size in enumerate(array.shape) if size in counts],
        ):
            if len(sides) == 1:
                return sides[0]
        side = int(np.argmax(array.shape))
        if array.ndim == 2 and min(array.shape) >= _FEW_FRAMES:
            # Every frame has about the same power, while range bins differ.
            spreads = [_power_spread(array), _power_spread(array.T)]
            side = 1 - side if 3 * spreads[1 - side] < spreads[side] else side
        other = "columns" if side == 0 else "rows"
        self._say(
            "orientation_assumed",
            f"{name or 'The array'} is {_shape(array)}, and was taken as {array.shape[side]} frames. "
            f"If not so, pass --layout frames={other}.",
        )
        return side

    def _ranges_m(self, frames: Samples) -> Floats | None:
        step_m = layout_number(self.layout, "range_step_m")
        first_m = layout_number(self.layout, "range_start_m", positive=False)
        sizes = frames.shape[1:]
        side, ranges_m = int(np.argmax(sizes)), None
        for name, axis in self._vectors(_RANGES):
            counts = np.all(np.diff(axis) == 1) and not _name(name)[1]
            if len(axis) in sizes:
                self.axes.add(name)
                side = sizes.index(len(axis))
                ranges_m = ranges_m if counts else axis * _METRES.get(_name(name)[1], 1.0)
        if ranges_m is None or step_m:
            step_m = step_m or next((m for m in self._numbers(_STEP, _METRES.get) if m > 0), None)
            if step_m is None:
                return None
            stated_m = next(self._numbers(_FIRST, _METRES.get), 0.0) if ranges_m is None else ranges_m[0]
            ranges_m = stated_m + step_m * np.arange(sizes[side])
        ranges_m = ranges_m if first_m is None else ranges_m - ranges_m[0] + first_m
        along = [-1 if n == side else 1 for n in range(len(sizes))]
        return np.broadcast_to(ranges_m.reshape(along), sizes).ravel().astype(float)

    def _times(self, count: int) -> list[FileColumn]:
        for name, axis in self._slow_times():
            if len(axis) == count and np.any(np.diff(axis) != 1):
                self.axes.add(name)
                return [FileColumn(name, as_samples(axis), _name(name)[1], kind="time")]
        return []

    def _slow_times(self) -> Iterator[tuple[str, Floats]]:
        for name, axis in self._vectors(_TIMES):
            if np.ptp(axis) * (seconds_in(_name(name)[1]) or 1) > len(axis) / _FASTEST_FRAMES_HZ:
                yield name, axis

    def _mixed_down(self, frames: Samples, ranges_m: Floats | None) -> tuple[Samples, Floats | None]:
        """I and Q, if the frames are a UWB radar's radio samples."""
        first_m = next(self._numbers(_FIRST, _METRES.get), None) if ranges_m is None else ranges_m[0]
        other_step = ranges_m is not None and abs((ranges_m[1] - ranges_m[0]) / _RF_STEP_M - 1) > 0.05
        if other_step or not (found := from_rf_frames(frames, {"range_start_m": first_m, **self.layout})):
            return frames, ranges_m
        frames, ranges_m, self.table.carrier_hz, notices = found
        self.table.notices += notices
        return frames, ranges_m

    def _frequencies_hz(self, count: int) -> Floats | None:
        """The axis of a VNA's sweeps, taken one after another."""
        for name, axis in self._vectors(_FREQUENCIES):
            if len(axis) == count:
                self.axes.add(name)
                if (hertz := axis * (hertz_in(_name(name)[1]) or 1))[0] >= 1e8:
                    self.table.carrier_hz = float(hertz.mean())
                    return hertz
        return None

    def _vectors(self, names: re.Pattern[str]) -> Iterator[tuple[str, Floats]]:
        for name, array in self.arrays.items():
            if array.ndim == 1 and array.dtype.kind in "iuf" and names.fullmatch(_name(name)[0]):
                values = array.astype(float)
                if np.isfinite(values).all() and (np.all(np.diff(values) > 0) or rises(values)):
                    yield name, values

    def _numbers(
        self, names: re.Pattern[str], size_of: Callable[[str], float | None] = lambda unit: None
    ) -> Iterator[float]:
        for name, value in self.scalars.items():
            text, unit = _name(name)
            if names.fullmatch(text) or names.fullmatch(unit):
                yield value * (size_of(unit) or 1.0)

    def _say(self, code: str, text: str) -> None:
        self.table.notices.append(noted(code, text))


def _name(name: str) -> tuple[str, str]:
    """The words and the unit of a variable, without the structure that holds it."""
    stem, unit = split_unit(name.rpartition(".")[2])
    return " ".join(words(stem)), unit.lower()


def _shape(array: Samples) -> str:
    return " x ".join(map(str, array.shape))


def _power_spread(array: Samples) -> float:
    """How much the rows differ in level."""
    levels = np.nanmean(
        np.abs(as_samples(array[:: -(-len(array) // 500), :: -(-array.shape[1] // 500)])), axis=1
    )
    low, high = np.nanpercentile(levels, [5, 95])
    return float((high - low) / (high + low or 1))


def _clock_column(frames: Samples) -> int | None:
    for place in (frames.shape[1] - 1, 0):
        values = frames[:, place]
        if not np.any(values.imag) and np.all(np.diff(values.real) >= 0) and rises(values.real):
            return place
    return None
