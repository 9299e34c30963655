"""One tolerant reader for every table of text, with small rules for each vendor's header."""
