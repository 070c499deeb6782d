"""Experimental rhythm classes from 3 s of one lead, after Owis et al. 2002. `docs/rhythm.md` has their limits."""
