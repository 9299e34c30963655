"""The entry points, and the table of methods."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from types import MappingProxyType

from numpy.typing import ArrayLike

from labctl._arrays import Samples
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.processing._auto import estimate_auto
from labctl.processing._calibration import Calibration
from labctl.processing._checks import carrier, frames_of, one_of, positive, real_series, switch
from labctl.processing._method import Method
from labctl.processing._null_point import null_point_warning
from labctl.processing._overflow import OVERFLOWED, unwrapped
from labctl.processing._own_method import as_method
from labctl.processing._people import NOBODY, Person, choose_person, find_clearest, find_people
from labctl.processing._published import PUBLISHED
from labctl.processing._reference import SENSORS
from labctl.processing._reference.detect import detect
from labctl.processing._vitals import Rhythm, Vitals, build_vitals, normal_beats_only

_AUTO = Method(
    "auto",
    "labctl",
    "Beats were timed with a template learnt from the recording itself, in the frequency bands in which "
    "it proved repeatable, and were withheld where the signal did not support them.",
    estimate_auto,
)

METHODS: Mapping[str, Method] = MappingProxyType({method.name: method for method in (_AUTO, *PUBLISHED)})

MethodLike = str | Method | Callable[..., object]


def estimate(
    signal: ArrayLike,
    rate_hz: float,
    method: MethodLike = "auto",
    carrier_hz: float | None = None,
    *,
    calibration: Calibration | None = None,
    normal_to_normal: bool = False,
    **settings: object,
) -> Vitals:
    """Heart rate, HRV and respiration from a radar signal: complex I/Q or S21, or one real channel.

    Of frames x channels (range bins, antennas, frequencies or mixers) it measures the clearest person.
    NaN marks missing samples. ``method`` is a name, or your own function of the samples and the rate.
    ``settings`` change its parameters; see ``labctl.processing.METHODS[method].defaults``.
    ``calibration`` corrects I and Q first. ``normal_to_normal`` leaves irregular intervals out of the HRV.

    Wrong arguments raise LabctlError. A poor signal does not: its values are None, with a reason.
    """
    job = _Job(method, rate_hz, carrier_hz, calibration, normal_to_normal, settings)
    return job.on_frames(frames_of("signal", signal))


def estimate_people(
    frames: ArrayLike,
    rate_hz: float,
    carrier_hz: float | None = None,
    ranges_m: ArrayLike | None = None,
    *,
    method: MethodLike = "auto",
    calibration: Calibration | None = None,
    normal_to_normal: bool = False,
    **settings: object,
) -> list[Vitals]:
    """One Vitals for each person in frames x channels, nearest first. An empty room gives none.

    ``ranges_m`` is the range of each channel, and gives each person a ``range_m``. The rest is as for
    ``estimate``.
    """
    job = _Job(method, rate_hz, carrier_hz, calibration, normal_to_normal, settings)
    return [job.on_person(person) for person in find_people(frames, rate_hz, ranges_m, phantom=job.phantom)]


def estimate_person(
    frames: ArrayLike,
    rate_hz: float,
    method: MethodLike = "auto",
    carrier_hz: float | None = None,
    *,
    ranges_m: ArrayLike | None = None,
    person: int | None = None,
    range_m: float | None = None,
    calibration: Calibration | None = None,
    normal_to_normal: bool = False,
    **settings: object,
) -> Vitals:
    """As ``estimate``, for ``person`` (1 is the nearest), the one at ``range_m``, or else the clearest.

    If that person is not there, the values are None, with a reason.
    """
    job = _Job(method, rate_hz, carrier_hz, calibration, normal_to_normal, settings)
    frames = frames_of("frames", frames)
    chosen = choose_person(find_people(frames, rate_hz, ranges_m, phantom=job.phantom), person, range_m)
    return job.on_person(chosen) if isinstance(chosen, Person) else job.refusal(len(frames), chosen)


def estimate_found(
    person: Person,
    rate_hz: float,
    method: MethodLike = "auto",
    carrier_hz: float | None = None,
    *,
    calibration: Calibration | None = None,
    normal_to_normal: bool = False,
    **settings: object,
) -> Vitals:
    """As ``estimate``, for somebody from ``find_people``, so that many methods need only one search."""
    return _Job(method, rate_hz, carrier_hz, calibration, normal_to_normal, settings).on_person(person)


def _method_of(method: MethodLike) -> Method:
    if isinstance(method, Method):
        return method
    if callable(method):
        return as_method(method)
    return METHODS[one_of("method", method, METHODS)]


class _Job:
    """A method with its checked arguments."""

    def __init__(
        self,
        method: MethodLike,
        rate_hz: float,
        carrier_hz: float | None,
        calibration: Calibration | None,
        normal_to_normal: bool,
        settings: dict[str, object],
    ) -> None:
        self._method, self._calibration = _method_of(method), calibration
        self._rate_hz, self._carrier_hz = positive("rate_hz", rate_hz), carrier(carrier_hz)
        self._normal_to_normal = switch("normal_to_normal", normal_to_normal)
        if calibration is not None:
            if not isinstance(calibration, Calibration):
                raise LabctlError(
                    f"calibration must be a Calibration, from calibrate or Calibration.from_text; "
                    f"got a {type(calibration).__name__}."
                )
            if self._method.defaults.get("demodulation") in ("circle", "auto"):
                settings.setdefault("demodulation", "phase")  # A fresh fit would overrule the calibration.
        # The search for people needs to know of a phantom, even where the method does not.
        said = "phantom" not in self._method.defaults and switch("phantom", settings.pop("phantom", False))
        self._settings = self._method.settings(settings)
        self.phantom = said or self._settings.get("phantom") is True

    def on_frames(self, frames: Samples) -> Vitals:
        if frames.shape[1] == 1:
            mended = unwrapped(frames) if self._method is _AUTO else frames
            return self._on_samples(mended[:, 0], [] if mended is frames else [OVERFLOWED])
        found, absent = find_clearest(frames, self._rate_hz, phantom=self.phantom)
        # auto judges for itself, and can say more: that it is a fan, or breathing with no heartbeat.
        if found is None or (absent and self._method is not _AUTO):
            return self.refusal(len(frames), absent or NOBODY)
        vitals = self.on_person(found)
        if absent and vitals.heart_rate_bpm is None:
            return replace(vitals, notices=(*vitals.notices, absent))
        return vitals

    def refusal(self, length: int, reason: Notice) -> Vitals:
        breathing = Rhythm(reason=Notice(reason.code, "respiration", reason))
        return build_vitals(self._method.name, length / self._rate_hz, Rhythm(reason=reason), breathing)

    def on_person(self, person: Person) -> Vitals:
        if self._calibration is not None and not person.is_lone_channel:
            raise LabctlError(
                "A calibration describes one I/Q pair, but the signal has several channels. "
                "Pass that pair alone, or leave the calibration out."
            )
        several = self._method is _AUTO and person.frames.shape[1] > 1
        vitals = self._on_samples(
            person.frames if several else person.signal, [OVERFLOWED] if person.overflowed else []
        )
        return replace(vitals, range_m=person.range_m)

    def _on_samples(self, samples: Samples, notices: list[Notice]) -> Vitals:
        if self._calibration is not None:
            samples = self._calibration.apply(samples)
        vitals = self._method._function(samples, self._rate_hz, self._carrier_hz, **self._settings)
        best = samples if samples.ndim == 1 else samples[:, 0]
        warning = best.dtype.kind == "f" and null_point_warning(best, self._rate_hz, self._carrier_hz)
        vitals = replace(vitals, notices=(*vitals.notices, *notices, *([warning] if warning else [])))
        return normal_beats_only(vitals) if self._normal_to_normal else vitals


def estimate_reference(
    signal: ArrayLike, rate_hz: float, kind: str = "ecg", *, normal_to_normal: bool = False
) -> Vitals:
    """Beats, heart rate and HRV from a contact sensor: ``kind`` is "ecg" or "pulse".

    A bad reference gets no beats, and ``reason`` and ``spans`` say what is wrong with it.
    """
    sensor = SENSORS[one_of("kind", kind, SENSORS)]
    vitals = detect(sensor, real_series("signal", signal), positive("rate_hz", rate_hz))
    return normal_beats_only(vitals) if switch("normal_to_normal", normal_to_normal) else vitals
