"""Which methods to run, and how the code of a user is loaded."""
