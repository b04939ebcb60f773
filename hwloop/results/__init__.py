"""Results and what is done with them: saving, comparing and reporting."""
