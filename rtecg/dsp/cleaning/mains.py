"""Finds mains hum and its harmonics in a window, at 50 or 60 Hz, as their size and phase drift."""

import numpy as np

from rtecg.dsp.kernel import Floats

from .convolutive import Spectra

LINES_HZ = (50, 60, 100, 120, 150, 180)
_BELOW_NYQUIST_HZ = 2  # Nearer than this, a line and its mirror image cannot be told apart.
_LINE_HZ, _AROUND_HZ = 0.4, 4.0  # to either side
_PROMINENT = 12.0  # a line's power over the median around it, summed over the leads
_FOLLOWING_S = 1.0  # The hum may change within about this time.
_ROUND_SIZE = 2048  # The transform is fast on its small multiples.
_ROUNDS = 2  # The second takes what the first has left of a hum that is slightly off its frequency.


def hum(leads: Floats, rate: float) -> Floats:
    """Zero where no line stands out. It works on the slopes, so that no offset or wander leaks in at the ends."""
    slopes = np.diff(leads, axis=0, prepend=2 * leads[:1] - leads[1:2])
    power = np.abs(np.fft.rfft(slopes * np.hanning(len(slopes))[:, None], axis=0)) ** 2
    hertz, found = np.fft.rfftfreq(len(slopes), 1 / rate), np.zeros(leads.shape)
    for line in (line for line in LINES_HZ if line < rate / 2 - _BELOW_NYQUIST_HZ):
        distance = np.abs(hertz - line)
        relative = power / (np.median(power[distance < _AROUND_HZ], axis=0) + 1e-300)
        if relative[distance < _LINE_HZ].mean(axis=1).max(initial=0) < _PROMINENT:
            continue
        turn = 2j * np.pi * line / rate
        carrier = np.exp(turn * np.arange(len(slopes)))[:, None]
        for _ in range(_ROUNDS):
            wave = 2 * carrier * _local_mean(slopes / carrier, round(_FOLLOWING_S * rate / 2))
            slopes = slopes - wave.real
            found += (wave / (1 - np.exp(-turn))).real
    return found


def _local_mean(x: Spectra, reach: int) -> Spectra:
    """Under a Hann taper, of the rows that there are."""
    size = ((len(x) + 2 * reach) // _ROUND_SIZE + 1) * _ROUND_SIZE
    with_ones = np.fft.fft(np.column_stack([x, np.ones(len(x))]), size, axis=0)
    sums = np.fft.ifft(with_ones * np.fft.fft(np.hanning(2 * reach + 1), size)[:, None], axis=0)[reach:][: len(x)]
    return np.asarray(sums[:, :-1] / sums[:, -1:])
