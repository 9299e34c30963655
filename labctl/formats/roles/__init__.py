"""What each channel carries, by the same rules for every format."""
