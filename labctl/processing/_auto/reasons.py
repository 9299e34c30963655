"""Why `auto` gives no value, and its cautions."""

from labctl._notice import Notice

_CLOSER = "Move the antenna closer, aim it at the heart, or record a breath-hold."

NO_SIGNAL = Notice(
    "no_signal",
    "heart_rate",
    "The signal is flat or missing. Check the cables, the gain and that the radar is on.",
)
NO_HEARTBEAT = Notice(
    "no_heartbeat",
    "heart_rate",
    "No heart rate: nothing in the signal repeats like a heartbeat. "
    "Check that the subject is in the beam and still, or move the antenna closer.",
)
BREATHING_ONLY = Notice(
    "breathing_only",
    "heart_rate",
    "No heart rate: the only rhythm found is the breathing or a harmonic of it. "
    "Record a breath-hold, or aim the antenna at the heart.",
)
BEATS_HIDDEN = Notice(
    "beats_hidden",
    "heart_rate",
    "No heart rate: beats are missing from a steady rhythm, as when breathing swings one mixer through its "
    "nulls. Record a breath-hold, or use I and Q.",
)
VIBRATION = Notice(
    "machine",
    "heart_rate",
    "No heart rate: a vibration faster than any heart rules the signal. Look for a fan or a pump.",
)
RATE_ONLY = Notice(
    "rate_only", "hrv", f"No HRV: the heartbeat is too faint or too smooth to time single beats. {_CLOSER}"
)
TOO_FAINT = Notice("too_faint", "hrv", f"No HRV: the beats are too faint to be timed well enough. {_CLOSER}")
DOUBLED = Notice(
    "null_point",
    "respiration",
    "No respiration rate: at a null point each breath shows twice. Move the antenna a little.",
)


def too_short(duration_s: float) -> Notice:
    return Notice(
        "too_short", "heart_rate", f"The recording lasts {duration_s:.2g} s. Record for at least 5 s."
    )


def too_slow(rate_hz: float) -> Notice:
    words = f"A sample rate of {rate_hz:g} Hz is too low for a heartbeat. Sample at 20 Hz or more."
    return Notice("too_slow", "heart_rate", words)


def clipping(seconds: float) -> Notice:
    return Notice("clipping", "radar", f"The signal clips for {seconds:.1f} s. Lower the gain.")


def motion(seconds: float) -> Notice:
    return Notice("motion", "radar", f"Body motion for {seconds:.1f} s.")


def partly_covered(share: float) -> Notice:
    return Notice("low_coverage", "heart_rate", f"The heart rate rests on {share:.0%} of the recording.")


def broken_run(breaks: int) -> Notice:
    return Notice(
        "beats_left_out",
        "hrv",
        f"The run of trusted beats breaks {breaks} times. Ectopic beats of another shape may be "
        "among those left out, so the true HRV may be higher.",
    )


def for_breathing(reason: str) -> str:
    """A fault of the whole signal withholds the respiration rate too."""
    return Notice(reason.code, "respiration", reason) if isinstance(reason, Notice) else reason
