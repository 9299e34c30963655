"""The threads that carry samples from the instruments to the session."""
