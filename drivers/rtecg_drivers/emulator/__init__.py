"""Plays a recording as a device would send it, so that a set-up can be tried with no hardware."""
