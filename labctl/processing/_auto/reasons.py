"""Why `auto` gives no value, and its cautions."""

from collections.abc import Mapping

from labctl._notice import Notice

_CLOSER = "Move the antenna closer, aim it at the heart, or record a breath-hold."

NO_SIGNAL = Notice(
    "no_signal",
    "heart_rate",
    "The signal is flat or missing. Check the cables, the gain and that the radar is on.",
)
BROKEN_UP = Notice(
    "no_signal",
    "heart_rate",
    "No heart rate: samples are missing so often that too little lies between the gaps. "
    "Check the link to the radar, lower its frame rate, or make each sweep longer.",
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
IRREGULAR = Notice(
    "irregular",
    "heart_rate",
    "No heart rate: the rhythm is irregular, as in fibrillation or fidgeting, and its beats are too unlike "
    f"each other to be counted. {_CLOSER}",
)
VIBRATION = Notice(
    "machine",
    "heart_rate",
    "No heart rate: a vibration faster than any heart rules the signal. Look for a fan or a pump.",
)
RATE_ONLY = Notice(
    "rate_only", "hrv", f"No HRV: the heartbeat is too faint or too smooth to time single beats. {_CLOSER}"
)
LOST_TIME = Notice(
    "lost_time",
    "hrv",
    "No HRV: the logger seems to drop samples at its glitches, so the time between beats is not known. "
    "Log a time or a counter with each sample.",
)
PACED = Notice(
    "even_rhythm",
    "heart_rate",
    "The rhythm is as even as a machine's. Unless the subject has a pacemaker, look for a fan or a pump.",
)
PHANTOM = Notice("phantom", "heart_rate", "Measured as a phantom: a machine's rhythm counts as a heartbeat.")
DOUBLED = Notice(
    "null_point",
    "respiration",
    "No respiration rate: at a null point each breath shows twice. Move the antenna a little.",
)


def unsettled(*rates_bpm: float) -> Notice:
    slow, fast = sorted(rates_bpm)
    return Notice(
        "octave_unsettled" if abs(fast / slow - 2) < 0.2 else "rate_unsettled",
        "heart_rate",
        f"No heart rate: the signal fits {slow:.0f} and {fast:.0f} bpm about equally well. {_CLOSER}",
    )


def machine(rate_bpm: float) -> Notice:
    return Notice(
        "machine",
        "heart_rate",
        f"No heart rate: something moves {rate_bpm:.1f} times a minute, more evenly than a heart, and "
        "nothing breathes. Look for a shaker, a clock or a fan. "
        "If it is a test phantom, pass --phantom (phantom=True).",
    )


def too_uncertain(low_ms: float, high_ms: float) -> Notice:
    return Notice(
        "too_uncertain",
        "hrv",
        f"No HRV: the beats are so faint or so often missing that RMSSD could be from {low_ms:.0f} to "
        f"{high_ms:.0f} ms. {_CLOSER}",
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


def glitches(count: int, period_s: float | None, rate_hz: float) -> Notice:
    words = (
        f"Mended {count} {'glitch' if count == 1 else 'glitches'}: jumps or held samples that no chest makes."
    )
    if period_s is None:
        return Notice("glitches", "radar", f"{words} They keep no fixed period.")
    return Notice(
        "glitches",
        "radar",
        f"{words} They recur every {period_s:.3g} s ({period_s * rate_hz:.0f} samples): "
        "look at the logger's buffers or the firmware.",
    )


def motion(seconds: float) -> Notice:
    return Notice("motion", "radar", f"Body motion for {seconds:.1f} s.")


def partly_covered(share: float) -> Notice:
    return Notice("low_coverage", "heart_rate", f"The heart rate rests on {share:.0%} of the recording.")


def broken_run(breaks: Mapping[str, int]) -> Notice:
    """``breaks`` counts each cause: a kind of span, or "unmatched"."""
    causes = {
        "gap": "gaps in the recording, as between sweeps",
        "flat": "a flat signal",
        "clipping": "clipping",
        "motion": "body motion",
        "unmatched": "beats that were too faint or of another shape, as ectopic beats can be",
    }
    told = "; ".join(f"{breaks[kind]} by {cause}" for kind, cause in causes.items() if breaks.get(kind))
    return Notice(
        "beats_left_out" if breaks.get("unmatched") else "run_broken",
        "hrv",
        f"Breaks in the run of beats: {told}. HRV is of the beats that were timed.",
    )
