"""Pauses and changes of rate within a TDMS channel, which npTDMS joins at the last rate."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import IO, Any

import numpy as np

from labctl._arrays import Samples
from labctl.formats._limits import MAX_GAP_SAMPLES
from labctl.formats._recording import noted

_NO_DATE = np.datetime64("1905-01-01")  # LabVIEW's zero is the start of 1904
_MOST_JITTER_S = 1.0  # of stamps that a PC gave each block
_LONGEST_PAUSE_S = 600.0


@dataclass(frozen=True)
class Piece:
    """The timing that holds from one sample on."""

    first: int = 0
    step: float = 0.0
    offset: float = 0.0
    stamp: np.datetime64 | None = None


def pieces_by_channel(file: IO[bytes]) -> dict[str, list[Piece]]:
    # npTDMS keeps only the last value of a property, and has no public way to see the earlier ones.
    from nptdms.reader import TdmsReader

    pieces: dict[str, list[Piece]] = {}

    class Watching(TdmsReader):  # type: ignore[misc]
        def _read_segment_metadata(self, *arguments: Any) -> Any:
            segment, properties = super()._read_segment_metadata(*arguments)
            for path, pairs in (properties or {}).items():
                if timing := {key: value for key, value in pairs if key.startswith("wf_")}:
                    known = self.object_metadata.get(path)
                    _note(pieces.setdefault(path, [Piece()]), known.num_values if known else 0, timing)
            return segment, properties

    Watching(file).read_metadata()
    return pieces


def _note(pieces: list[Piece], first: int, timing: dict[str, Any]) -> None:
    last, stamp = pieces[-1], timing.get("wf_start_time")
    stamp = stamp.as_datetime64() if stamp is not None and hasattr(stamp, "as_datetime64") else None
    piece = Piece(
        last.first,
        float(timing.get("wf_increment", last.step)),
        float(timing.get("wf_start_offset", last.offset)),
        stamp if stamp is not None and stamp > _NO_DATE else last.stamp,
    )
    if first == last.first or not last.step:
        pieces[-1] = piece
    elif piece != last:  # some writers repeat the first stamp in every segment
        pieces.append(replace(piece, first=first))


def records(
    values: Samples, pieces: list[Piece], unit_s: float, notices: list[str]
) -> list[tuple[Piece, Samples]]:
    """A pause is kept as NaN. A new rate, a clock that goes back or a long pause begins another record."""
    if len(pieces) == 2 and pieces[1].first >= len(values) and pieces[0].step == 1:
        return [(pieces[1], values)]  # the program set the true step when it had finished
    pieces = [piece for piece in pieces if piece.first < len(values)] or [Piece()]
    pauses_s = np.array([_pause_s(before, piece, unit_s) for before, piece in pairwise(pieces)])
    # Stamps that are sometimes early are a PC's, and may be as much too late.
    jitter_s = 2 * -pauses_s[pauses_s > -_MOST_JITTER_S].min(initial=0)
    parts = np.split(values, [piece.first for piece in pieces[1:]])
    found, room = [(pieces[0], [parts[0]])], MAX_GAP_SAMPLES
    for piece, pause_s, part in zip(pieces[1:], pauses_s, parts[1:], strict=True):
        step_s = piece.step * unit_s
        slack_s = max(jitter_s, 1.5 * step_s, 1e-3)
        if not step_s > 0 or abs(found[-1][0].step / piece.step - 1) > 1e-6:
            notices.append(
                noted("rate_changes", "The sample rate changes within the file, so it is split there.")
            )
            found.append((piece, []))
        elif not -slack_s <= pause_s <= min(_LONGEST_PAUSE_S, room * step_s):
            notices.append(noted("clock_jumps", "The clock jumps within the file, so it is split there."))
            found.append((piece, []))
        elif pause_s > slack_s:
            notices.append(noted("gaps", "The recording was paused. The pauses are kept as missing samples."))
            found[-1][1].append(np.full(round(pause_s / step_s), np.nan))
            room -= round(pause_s / step_s)
        elif abs(pause_s) > max(1.5 * step_s, 1e-3):
            text = f"Its blocks' times stray by up to {jitter_s:.2g} s. The blocks were joined without gaps."
            notices.append(noted("records_joined", text))
        found[-1][1].append(part)
    return [(piece, np.concatenate(run) if len(run) > 1 else run[0]) for piece, run in found]


def _pause_s(before: Piece, piece: Piece, unit_s: float) -> float:
    later_s = (piece.offset - before.offset) * unit_s
    if piece.stamp is not None and before.stamp is not None:
        later_s += float((piece.stamp - before.stamp) / np.timedelta64(1, "s"))
    return later_s - (piece.first - before.first) * before.step * unit_s if later_s else 0.0
