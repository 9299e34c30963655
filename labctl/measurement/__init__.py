"""A session, files or arrays as one Measurement. Only this package knows which it was."""
