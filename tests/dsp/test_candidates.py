"""The kernels that list and weigh the candidate beats, and those that the templates and the edges need."""

import numpy as np
import pytest

from rtecg.dsp.tracking import averaging, candidates, sequence, shapes
from rtecg.dsp.tracking.slopes import steepest


def frames(**peaks):
    """The network's log odds, which say no except at the given frames."""
    odds = np.full(100, -8.0)
    for frame, value in peaks.items():
        odds[int(frame.removeprefix("at"))] = value
    return odds


def test_a_match_is_weighed_with_the_networks_answer_at_its_r_wave():
    qrs, beating = frames(at22=4, at62=-3), frames(at22=5, at62=6)
    table = candidates.of_matches(qrs, beating, np.array([160.0, 320, 480]), np.array([10.0, 2, 25]), 16.0, 0.5)
    seen, disputed = table.tolist()  # The second has too little evidence to be listed.
    assert seen == pytest.approx([160, 10, 4, 5, 10 + np.log(0.5) + 1.1 * 4 + 2])
    assert disputed == [480, 25, -3, 6, 3]


def test_the_networks_own_peaks_move_to_the_deflection():
    band = np.zeros((800, 2))
    band[[163, 795]] = 1
    table = candidates.of_peaks(frames(at20=2, at50=-3, at98=5), frames(at20=1), band)
    assert table.tolist() == [[163, -np.inf, 2, 1, 3.5 * 2 + 4]]


def test_neighbours_share_their_chance_and_the_likelier_of_two_near_beats_wins():
    times, posterior = np.array([1.0, 1.03, 2.0, 2.15, 3.0]), np.array([0.3, 0.4, 0.55, 0.6, 0.45])
    assert sequence.chances(times, np.zeros(5), posterior) == pytest.approx([0, 0.7, 0, 0.6, 0])


def test_a_blended_cut_counts_by_its_quietness_on_the_usable_leads():
    mean, cut = np.random.default_rng(0).normal(size=(2, 110, 3))
    weights, totals, expected = averaging.quietness(cut, mean), np.array([2.0, 0, 1]), mean.copy()
    shares = weights / (weights + np.array([0.9 * 2, 4 * weights[1], np.inf]))
    expected += (cut - mean) * shares
    averaging.blend(mean, totals, cut, np.array([0, 1]), 4, 0.9)
    assert np.allclose(mean, expected)


@pytest.mark.parametrize("centre", [0, 29, 30, 120, 121, 199])
def test_one_cut_is_the_same_as_one_of_many(centre):
    rows = np.arange(400.0).reshape(200, 2)
    assert np.array_equal(shapes.cut_at(rows, centre), shapes.cuts(rows, np.array([centre]))[0])


def test_a_step_is_steepest_and_a_ramp_as_steep_is_not():
    slopes = np.full(300, 0.01)
    slopes[[5, 100]], slopes[200:210] = 1, 1
    assert steepest(np.cumsum([0, *slopes]), 10, 10, 3, 6).tolist() == [100]
