"""The sentences of a report, from what was really run."""
