"""From I/Q, S21 or one channel to chest motion, by the means that the data allow."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import uniform_filter1d

from labctl._arrays import Floats, Mask, Samples

FIT_POINTS = 1500
FIT_SMOOTHING_S = 0.04
# Scatter is the points' distance from a path, as a share of its radius. Bend is how much better than a
# straight line the path fits them.
ARC_SCATTER, ARC_BEND = 0.12, 1.5  # for the arctangent
SCALE_SCATTER, SCALE_BEND, SCALE_ARC_DEG = 0.05, 5.0, 40.0  # for its radians to be trusted as a scale
RING_BEND, RING_STEP_RAD = 1.2, 1.1  # for a blurred ring; noise takes larger steps
ELLIPSE_GAIN = 0.7  # of a circle's scatter, to justify two more parameters


@dataclass(frozen=True)
class Ellipse:
    """The path of an I/Q signal: I = A cos(p), Q = gain_ratio A sin(p + phase_error_rad), plus ``centre``."""

    centre: complex
    radius: float
    gain_ratio: float = 1.0
    phase_error_rad: float = 0.0

    def to_unit_circle(self, iq: Samples) -> Samples:
        """Remove the offsets and the imbalance."""
        z = (iq - self.centre) / self.radius
        q = (z.imag / self.gain_ratio - z.real * np.sin(self.phase_error_rad)) / np.cos(self.phase_error_rad)
        return np.asarray(z.real + 1j * q)

    def scatter(self, iq: Samples) -> float:
        """The RMS distance of the points from the path, as a share of the radius."""
        return float(np.sqrt(np.mean((abs(self.to_unit_circle(iq)) - 1) ** 2)))


@dataclass(frozen=True, eq=False)
class Motion:
    """Demodulated motion. Its sign and offset are arbitrary."""

    samples: Floats
    kind: Literal["ellipse", "circle", "rotation", "line", "single"]
    is_phase: bool = False
    """Whether the samples are radians that can be trusted as a scale."""
    centre: complex = 0j
    """The point about which a rotation was measured."""

    @property
    def follows_phase(self) -> bool:
        """False where I and Q hold fast motion that the samples lose or turn over."""
        return self.kind not in ("rotation", "line")

    @property
    def lone_mixer(self) -> bool:
        """Whether the samples may be one mixer's output, with its null points."""
        return self.kind in ("single", "line")


def _standardised(iq: Samples) -> tuple[Samples, complex, float]:
    points = np.asarray(iq, dtype=complex)
    points = points[np.isfinite(points)]
    if len(points) < 6 or np.all(points == points[0]):
        return points[:0], 0j, 0.0
    mean, scale = complex(points.mean()), float(points.std())
    return (points - mean) / scale, mean, scale


def fit_circle(iq: Samples) -> Ellipse | None:
    """Taubin's circle fit, which has little bias on short arcs. None for a point or a straight line."""
    z, mean, scale = _standardised(iq)
    if not len(z):
        return None
    design = np.column_stack([(abs(z) ** 2 - 1) / 2, z.real, z.imag])
    curvature, x, y = np.linalg.eigh(design.T @ design)[1][:, 0]
    if abs(curvature) < 1e-6:
        return None
    centre = -complex(x, y) / curvature
    return Ellipse(mean + scale * centre, scale * float(np.hypot(abs(centre), 1)))


def fit_ellipse(iq: Samples) -> Ellipse | None:
    """Least-squares ellipse, for paths of more than half a turn. None where the best conic is no ellipse."""
    z, mean, scale = _standardised(iq)
    if not len(z):
        return None
    x, y = z.real, z.imag
    # The trace is held constant, so that the fit does not depend on which channel is called I.
    design = np.column_stack([x * x - y * y, 2 * x * y, x, y, np.ones(len(z))])
    (a, b, d, e, f), *_ = np.linalg.lstsq(design, -(x * x + y * y))
    if np.hypot(a, b) > 0.98:
        return None
    form = np.array([[1 + a, b], [b, 1 - a]])
    centre = np.linalg.solve(form, [-d / 2, -e / 2])
    shape = np.linalg.inv(form) * (centre @ form @ centre - f)
    if shape[0, 0] <= 0:
        return None
    i, q = np.sqrt(np.diag(shape))
    error_rad = float(np.arcsin(shape[0, 1] / (i * q)))
    return Ellipse(mean + scale * complex(*centre), scale * float(i), float(q / i), error_rad)


def demodulate(signal: Samples, rate_hz: float, usable: Mask | None = None) -> Motion:
    """Choose a demodulation from the path of finite samples in the I/Q plane, and apply it.

    An arc gets the arctangent about its fitted centre; a blurred ring, its rotation; anything else, its
    projection on the principal axis. Only the ``usable`` samples take part in the choice.
    """
    if not np.iscomplexobj(signal):
        return Motion(upright(np.asarray(signal, dtype=float)), "single")
    iq = np.asarray(signal, dtype=complex)
    smooth = uniform_filter1d(iq, max(1, round(FIT_SMOOTHING_S * rate_hz / 2)))
    points = smooth if usable is None or not usable.any() else smooth[usable]
    points = points[:: max(1, len(points) // FIT_POINTS)]
    offsets = points - points.mean()
    axis = principal_axis(offsets)
    path = _best_path(points)
    if path is not None:
        scatter, off_line = path.scatter(points), float(np.std((offsets * axis).imag))
        bend = off_line / max(scatter * path.radius, 1e-12 * path.radius)
        if scatter < ARC_SCATTER and bend > ARC_BEND:
            phase = np.unwrap(np.angle(path.to_unit_circle(iq)))
            justified = scatter < SCALE_SCATTER and bend > SCALE_BEND
            justified = justified and _arc_rad(path, points) > np.radians(SCALE_ARC_DEG)
            return Motion(upright(phase), "circle" if path.gain_ratio == 1 else "ellipse", bool(justified))
        # Noise is a blurred ring too, but jumps about on it.
        slow = path.to_unit_circle(smooth[:: max(1, int(rate_hz // 20))])
        if bend > RING_BEND and np.median(abs(np.angle(slow[1:] * slow[:-1].conj()))) < RING_STEP_RAD:
            return Motion(upright(_rotation(path.to_unit_circle(iq))), "rotation", centre=path.centre)
    return Motion(upright((iq * axis).real), "line")


def principal_axis(centred: Samples) -> complex:
    """The rotation that lays the points' widest spread along the real axis."""
    return complex(np.exp(-0.5j * np.angle(np.sum(centred**2))))


def _arc_rad(path: Ellipse, points: Samples) -> float:
    angles = np.sort(np.angle(path.to_unit_circle(points)))
    return float(2 * np.pi - np.diff(angles, append=angles[0] + 2 * np.pi).max())


def _best_path(points: Samples) -> Ellipse | None:
    circle, ellipse = fit_circle(points), fit_ellipse(points)
    if circle is None or ellipse is None or _arc_rad(ellipse, points) < np.pi:
        return circle
    scatter = ellipse.scatter(points)
    return ellipse if scatter < min(ARC_SCATTER, ELLIPSE_GAIN * circle.scatter(points)) else circle


def _rotation(z: Samples) -> Floats:
    """Summed phase steps, damped near the centre, where a small wobble would look like half a turn."""
    turn = z[1:] * z[:-1].conj()
    return np.concatenate([[0], np.cumsum(np.angle(turn) * abs(turn) / (abs(turn) + 0.1))])


def upright(motion: Floats) -> Floats:
    """Zero mean and positive skew: one form, whatever the sign or the order of I and Q."""
    centred = motion - motion.mean()
    return np.asarray(centred if np.dot(centred * centred, centred) >= 0 else -centred)
