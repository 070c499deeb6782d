"""Whole recordings: their analysis, studies and reports, and the files that those write."""
