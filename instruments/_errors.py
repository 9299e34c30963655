"""Errors and notices of the drivers. Each names the instrument, the cause and the remedy."""

from collections.abc import Mapping
from typing import Self


class Notice(str):
    """Words for the operator, with a ``code`` for programs, which never read the words."""

    code: str

    def __new__(cls, words: str, code: str = "instrument_notice") -> Self:
        notice = super().__new__(cls, words)
        notice.code = code
        return notice


class InstrumentError(Exception):
    """An instrument failed, or reported an error."""

    code = "instrument_error"


class SettingError(InstrumentError, ValueError):
    """A setting that the instrument does not have."""

    code = "setting_refused"


class LinkError(InstrumentError):
    """The instrument cannot be reached, or stopped answering."""

    code = "link_lost"


class TriggerError(InstrumentError):
    """The instrument answers, but its trigger never came."""

    code = "never_triggered"


class RecordLostError(InstrumentError):
    """This record cannot be had, but the instrument answers. Configure it again, and go on."""

    code = "record_lost"


class SettingsChangedError(RecordLostError):
    """Something else has changed the instrument. ``changes`` has each setting, as set and as found."""

    code = "settings_changed"

    def __init__(self, message: str, changes: Mapping[str, tuple[str, str]] | None = None) -> None:
        super().__init__(message)
        self.changes = dict(changes or {})


class RfWarning(UserWarning):
    """RF could not be confirmed off."""
