"""Waiting for a time on the session's clock: asleep in a real run, and by skipping in a fast one."""

from contextlib import AbstractContextManager, nullcontext

from labctl.acquisition.capture.fast_clock import SkippingClock
from labctl.acquisition.capture.threads import Capture

START_POLL_S = 0.005


def before_start(capture: Capture, stream: str) -> None:
    """Call just before telling a VNA or scope to start."""
    if isinstance(capture.clock, SkippingClock):
        capture.clock.await_record(stream)


def in_step(capture: Capture) -> AbstractContextManager[None]:
    """For a thread that must act on time again and again. A fast run waits for it."""
    if isinstance(capture.clock, SkippingClock):
        return capture.clock.paced_by_this_thread()
    return nullcontext()


def pause(capture: Capture, duration_s: float) -> None:
    """Let time pass before any capture thread has started."""
    if isinstance(capture.clock, SkippingClock):
        until_s = capture.clock.now() + duration_s
        while not capture.clock.may_skip and capture.clock.now() < until_s:
            capture.clock.sleep(START_POLL_S)
        capture.clock.skip_to(until_s)
    else:
        capture.clock.sleep(duration_s)


def advance(capture: Capture, until_s: float, longest_s: float) -> None:
    """Get nearer to ``until_s``, in at most ``longest_s`` of real time."""
    clock = capture.clock
    left_s = until_s - capture.now()
    if not isinstance(clock, SkippingClock):
        clock.sleep(min(left_s, longest_s))
        return
    capture.progress.clear()
    target_s = min(until_s, capture.horizon_s)
    if not clock.may_skip:
        clock.sleep(min(left_s, START_POLL_S))
    elif target_s > capture.now():
        clock.skip_to(capture.origin_s + target_s)
    else:
        capture.progress.wait(max(0.0, min(left_s, longest_s)))
