"""What the analyses of a study found, gathered and accounted for."""
