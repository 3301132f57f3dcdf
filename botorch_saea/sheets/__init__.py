"""Cells and headers, as people type them."""
