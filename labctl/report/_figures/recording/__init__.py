"""The figures of one recording."""
