"""When each row was taken, by the same rules for every format."""
