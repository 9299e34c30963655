"""Keeping the set-up and calibration of a shared analyser's owner, on the analyser's own disk."""

from instruments._dialect import SLOW_COMMAND_S
from instruments._vna.dialect import VnaDialect

# The second is whatever was found, which after a killed run is labctl's own set-up.
# Both stay on the disk: a run from another PC may still need them.
OWNERS, FOUND = "labctl_owner", "labctl_found"


def save(dialect: VnaDialect) -> bool:
    """False, with nothing changed, if the analyser cannot save its state."""
    files, link = dialect.state_files, dialect.link
    if files is None:
        return False
    link.write("*CLS")
    ours = "labctl" in (link.query_if_known(files.mark_query) or "")
    with link.patient(SLOW_COMMAND_S):
        if not link.accepts(*files.before, files.store.format(FOUND)):
            return False
        dialect.set_rf(False)  # so that loading it does not transmit
        return link.accepts(files.store.format(FOUND if ours else OWNERS))


def restore(dialect: VnaDialect) -> bool:
    files, link = dialect.state_files, dialect.link
    assert files is not None
    link.write("*CLS")
    with link.patient(SLOW_COMMAND_S):
        return any(
            link.accepts(f"{files.load.format(name)};:{dialect.output} OFF") for name in (OWNERS, FOUND)
        )
