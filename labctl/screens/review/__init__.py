"""The window in which a reference is checked and corrected. See docs/guides/review.md."""
