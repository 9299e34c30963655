"""Apart, so that no part of labctl need import the whole to learn it."""

__version__ = "0.3.0"
