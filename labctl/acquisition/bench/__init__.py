"""The bench file, and all that is checked of a bench before a run."""
