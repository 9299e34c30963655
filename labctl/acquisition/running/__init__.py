"""A schedule carried out on connected instruments: a protocol, a check by `doctor`, or the monitor."""
