"""Which methods to run, and with which settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from labctl._errors import LabctlError
from labctl.analysis._phase_signals import Track
from labctl.processing._calibration import Calibration
from labctl.processing._checks import one_of, switch
from labctl.processing._estimate import METHODS, estimate, estimate_reference
from labctl.processing._vitals import Vitals


@dataclass(frozen=True)
class Recipe:
    methods: dict[str, dict[str, object]]
    """Every method to run, with the settings that the user changed."""
    normal_to_normal: bool = False
    calibration: Calibration | None = None

    def __post_init__(self) -> None:
        switch("normal_to_normal", self.normal_to_normal)

    def radar(self, track: Track, method: str) -> Vitals:
        """The radar's samples are all that a method is given: it never sees the reference."""
        return estimate(
            track.samples,
            track.rate_hz,
            method,
            track.carrier_hz,
            calibration=self.calibration,
            normal_to_normal=self.normal_to_normal,
            **self.methods.get(method, {}),
        )

    def reference(self, track: Track, kind: str) -> Vitals:
        return estimate_reference(track.samples, track.rate_hz, kind, normal_to_normal=self.normal_to_normal)


def choose_methods(
    method: str | Sequence[str], settings: Mapping[str, object] | None
) -> dict[str, dict[str, object]]:
    """A setting goes to every chosen method that has it; one named ``method.key`` to that method alone."""
    names = _names(method)
    changes: dict[str, dict[str, object]] = {name: {} for name in names}
    settings = {} if settings is None else settings
    if not isinstance(settings, Mapping) or not all(isinstance(key, str) for key in settings):
        raise LabctlError(f"settings must be a dict such as {{'window_s': 8}}; got {settings!r}.")
    for key, value in sorted(settings.items(), key=lambda item: "." in item[0]):
        owner, _, setting = key.rpartition(".")
        takers = [one_of(f"The method in {key}", owner, names)] if owner else names
        if len(takers) > 1:
            known = dict.fromkeys(known for name in names for known in METHODS[name].defaults)
            one_of("A setting of these methods", setting, known)
            takers = [name for name in names if setting in METHODS[name].defaults]
        for name in takers:
            changes[name][setting] = value
    checked = {name: METHODS[name].settings(changes[name]) for name in names}
    return {name: {key: checked[name][key] for key in changes[name]} for name in names}


def _names(method: str | Sequence[str]) -> list[str]:
    asked = [part.strip() for part in method.split(",")] if isinstance(method, str) else method
    if not isinstance(asked, Sequence) or not asked:
        raise LabctlError(f"method must be a name, several names or 'all'; got {method!r}.")
    names = [one_of("method", name, [*METHODS, "all"]) for name in asked]
    return list(dict.fromkeys(one for name in names for one in (METHODS if name == "all" else [name])))
