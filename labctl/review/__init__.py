"""Corrections to a reference, kept beside its data. See docs/guides/review.md."""
