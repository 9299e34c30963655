"""The live monitor, and the subject's cue window."""
