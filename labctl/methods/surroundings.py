"""Keeps what a user's code sets for the whole process from reaching other methods, and labctl itself.

Scripts often call os.chdir, numpy.seterr or warnings.simplefilter.
"""

import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import Any

import numpy as np

from labctl.processing._own_method import OwnFunction


@dataclass
class Surroundings:
    """What a method's file set as it was loaded. That holds for its own calls only."""

    folder: Path = field(default_factory=Path)
    errors: dict[str, Any] = field(default_factory=dict)
    filters: list[Any] = field(default_factory=list)

    @contextmanager
    def entered(self) -> Iterator[None]:
        with chdir(self.folder), np.errstate(**self.errors), warnings.catch_warnings():
            warnings.filters[:0] = self.filters  # type: ignore[index]
            yield

    @contextmanager
    def recorded(self) -> Iterator[None]:
        with self.entered():
            folder, errors, filters = Path.cwd(), np.geterr(), list(warnings.filters)
            yield
            self.folder = Path() if Path.cwd() == folder else Path.cwd()
            self.errors = {key: now for key, now in np.geterr().items() if now != errors[key]}  # type: ignore[literal-required]
            self.filters = [one for one in warnings.filters if one not in filters]

    def around(self, function: OwnFunction) -> OwnFunction:
        @wraps(function)
        def call(*arguments: Any, **keywords: Any) -> object:
            with self.entered():
                return function(*arguments, **keywords)

        return call
