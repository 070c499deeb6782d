"""Samples in, events out. State, but no clock, thread or I/O: the sample count is the clock."""
