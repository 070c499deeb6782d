"""Mixes the leads into the two views in which one source stands out most."""

import numpy as np

from . import shapes
from .condition import RATE
from .filters import butterworth, zero_phase
from .kernel import Floats, Ints

VIEWS = 2
"""A heart's loop lies mostly in a plane, so two views hold its beats of every shape."""
_QRS_BAND = np.vstack([butterworth(2, 5.0, "highpass", RATE), butterworth(2, 25.0, "lowpass", RATE)])
_PAD = 40  # rows, for the filter to settle
_LOADING = 0.02  # Of each lead's power. Without it, clean leads would cancel each other down to rounding errors.
_TINY = 1e-12


def qrs_band(leads: Floats) -> Floats:
    """From 5 to 25 Hz, where every kind of QRS complex has power."""
    return zero_phase(_QRS_BAND, leads, _PAD)


def steer(band: Floats, beats: Floats) -> Floats:
    """Weights shaped (leads, VIEWS) that give a source the largest share of the power (a max-SNR beamformer).

    `band` is `qrs_band` of the leads. `beats` are the rows of the source's mean QRS complexes in that band, one
    below the other. Each view is turned so that their tallest deflection is upwards. One lead leaves the second empty.
    """
    total = band.T @ band / len(band)
    total += np.diag(_LOADING * np.diag(total) + _TINY)
    whitener = np.linalg.inv(np.linalg.cholesky(total)).T
    white = beats @ whitener
    best = np.linalg.eigh(white.T @ white)[1][:, ::-1][:, :VIEWS]
    seen = white @ best
    upwards = np.where(seen.max(axis=0) >= -seen.min(axis=0), 1, -1)
    weights = np.zeros((band.shape[1], VIEWS))
    weights[:, : best.shape[1]] = whitener @ best * upwards
    return weights


def steer_at(band: Floats, centres: Ints) -> Floats:
    """Towards what happens at these rows."""
    return steer(band, shapes.cuts(band, centres, shapes.LEFT, shapes.RIGHT).mean(axis=0))
