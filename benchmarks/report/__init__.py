"""From stored results to the manual's tables and pictures."""
