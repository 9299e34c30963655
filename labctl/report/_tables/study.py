"""Which tables a report has."""

from labctl.report._results.study import Study
from labctl.report._tables import accounts, agreement, errors, method_pairs, pauses, phases
from labctl.report._tables.table import ResultTable


def all_tables(study: Study) -> list[ResultTable]:
    overall, *by_method = errors.by_method(study)
    return [
        overall,
        accounts.flow(study),
        *accounts.subjects(study),
        *method_pairs.comparison(study),
        *by_method,
        *agreement.tables(study),
        *pauses.tables(study),
        *errors.by_groupings(study),
        *accounts.reviews(study),
        *accounts.folds(study),
        *accounts.settings(study),
        *phases.tables(study),
        accounts.exclusions(study),
    ]
