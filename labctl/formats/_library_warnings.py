"""What a library warns of while it reads a file, as notices."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from labctl.formats._recording import noted

_MOST = 5
_ABOUT_THE_CODE = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
)


@contextmanager
def library_warnings() -> Iterator[list[str]]:
    """The list is filled at the end of the block. Warnings and log records stay off the screen."""
    notices: list[str] = []
    texts: list[str] = []
    make_record, thread = logging.getLogRecordFactory(), threading.get_ident()

    def keep(*arguments: Any, **keywords: Any) -> logging.LogRecord:
        record = make_record(*arguments, **keywords)
        if threading.get_ident() == thread:
            if record.levelno >= logging.WARNING:
                texts.append(record.getMessage())
            record.levelno = -1  # below every handler's level; some libraries bring a handler of their own
        return record

    logging.setLogRecordFactory(keep)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield notices
    finally:
        logging.setLogRecordFactory(make_record)
    texts += [str(warning.message) for warning in caught if _is_about_the_file(warning)]
    distinct = list(dict.fromkeys(" ".join(text.split())[:300].rstrip(".") for text in texts))
    if len(distinct) > _MOST:
        distinct[_MOST:] = [f"... and of {len(distinct) - _MOST} more things"]
    notices += [noted("library_warning", f"The reading library warns: {text}.") for text in distinct]


def _is_about_the_file(warning: warnings.WarningMessage) -> bool:
    """Not the arithmetic on missing values that labctl itself does."""
    ours = issubclass(warning.category, RuntimeWarning) and {"labctl", "numpy"} & set(
        Path(warning.filename).parts[-4:]
    )
    return not ours and not issubclass(warning.category, _ABOUT_THE_CODE)
