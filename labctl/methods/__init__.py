"""Which methods to run, and how a user's file of code is run apart from labctl."""
