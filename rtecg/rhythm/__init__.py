"""Experimental rhythm classes for each 3 s, from the beats or after Owis et al. 2002. See `docs/rhythm.md`."""
