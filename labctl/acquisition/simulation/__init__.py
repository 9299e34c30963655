"""Stand-ins wired as a bench file says."""
