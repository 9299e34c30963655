"""What an operator or a subject sees: cues, prompts, tables, the monitor and the review window."""
