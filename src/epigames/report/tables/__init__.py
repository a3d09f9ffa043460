"""Results as rows: for the terminal, the page, JSON and CSV."""
