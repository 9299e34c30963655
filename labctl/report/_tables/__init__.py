"""Every table is built here, for the report, the terminal and a notebook."""
