"""The evidence for each candidate beat, in natural log units: a line in the network's log odds, and a match's own.

Each function returns a table with a line for each candidate.
"""

import numpy as np

from rtecg.dsp.kernel import Floats, kernel
from rtecg.dsp.wedekind.step2_peaks import local_maxima

from .network import ROWS_PER_FRAME, answer_at, answers_at
from .shapes import LEFT, RIGHT, largest_near

ROW, MATCH, LEARNED, BEATING, EVIDENCE = range(5)
"""The columns: the position, the template's match, the network's log odds of a QRS complex and of a heart around it,
and the whole evidence."""
_COLUMNS = EVIDENCE + 1
_LEAST_WEIGHED = -4.0  # Candidates with less evidence are not worth weighing.
_MATCHED_SLOPE, _MATCHED_OFFSET = 1.1, 2.0  # of the line, with a template
_NEW_SHAPE_SLOPE, _NEW_SHAPE_OFFSET = 3.5, 4.0  # and without one
_MOST_MATCH = 30.0  # so that the network can still overrule a template that is not the heart's
# Where the network sees a heart, but no QRS complex, a match counts only as far as the rhythm expects a beat there.
_DISPUTES, _MOST_DISPUTED = (0.0, 1.0, 3.0), (_MOST_MATCH, 9.0, 3.0)  # the lesser of its two log odds, and the evidence
_PEAK_FRAMES = 3  # Peaks nearer than this are one beat.


@kernel
def of_matches(qrs: Floats, beating: Floats, rows: Floats, matches: Floats, r_wave: float, share: float) -> Floats:
    """For a template that has this share of the beats, and whose R wave lies so many rows after its centre."""
    table, count = np.empty((len(rows), _COLUMNS)), 0
    for i in range(len(rows)):
        learned, around = answer_at(qrs, rows[i] + r_wave), answer_at(beating, rows[i] + r_wave)
        dispute, most = min(around, -learned), _MOST_DISPUTED[0]
        for k in range(1, len(_DISPUTES)):
            part = min(max((dispute - _DISPUTES[k - 1]) / (_DISPUTES[k] - _DISPUTES[k - 1]), 0.0), 1.0)
            most += part * (_MOST_DISPUTED[k] - _MOST_DISPUTED[k - 1])
        own = min(matches[i], _MOST_MATCH) + np.log(share)
        evidence = min(own + _MATCHED_SLOPE * learned + _MATCHED_OFFSET, most)
        for column, value in enumerate((rows[i], matches[i], learned, around, evidence)):
            table[count, column] = value
        count += evidence > _LEAST_WEIGHED
    return table[:count]


@kernel
def of_peaks(qrs: Floats, beating: Floats, band: Floats) -> Floats:
    """For the peaks of the network's log odds alone, each moved to the largest deflection of `band` near by."""
    frames, count = local_maxima(qrs, _PEAK_FRAMES), 0
    table = np.empty((len(frames), _COLUMNS))
    for frame in frames:
        if _NEW_SHAPE_SLOPE * qrs[frame] + _NEW_SHAPE_OFFSET > _LEAST_WEIGHED:
            row = float(largest_near(band, ROWS_PER_FRAME * frame))
            learned = answer_at(qrs, row)
            evidence = _NEW_SHAPE_SLOPE * learned + _NEW_SHAPE_OFFSET
            for column, value in enumerate((row, -np.inf, learned, answer_at(beating, row), evidence)):
                table[count, column] = value
            count += LEFT <= row < len(band) - RIGHT and evidence > _LEAST_WEIGHED
    return table[:count]


def of_a_filter(qrs: Floats, beating: Floats, rows: Floats, matches: Floats) -> Floats:
    """For a faint heart. Its beats are below what the network can see, so its matched filter alone speaks for them."""
    return np.column_stack([rows, matches, answers_at(qrs, rows), answers_at(beating, rows), matches])
