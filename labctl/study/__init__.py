"""Many recordings as one study: their list, their folds, and the cache of their results."""

from typing import TYPE_CHECKING

from labctl._late import late_names

__all__ = ["Example", "Examples", "open_study"]

if TYPE_CHECKING:
    from labctl.study.examples import Example, Examples
    from labctl.study.load_examples import open_study
else:
    __getattr__, __dir__ = late_names(
        __name__, {".examples": ["Example", "Examples"], ".load_examples": ["open_study"]}
    )
