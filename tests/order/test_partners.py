"""How a shuffled series is told from one in order, and where its sections look for partners."""

import numpy as np
import pytest
from scipy import signal

import zmend
from zmend._base.work import Work
from zmend._generate.raw import image_planes
from zmend._match.descriptors import MAX_SHIFT_PX, best_correlation
from zmend._match.graph import MatchGraph
from zmend._model.series import Series
from zmend._order.matched import Multiscale


def graph_of(stack):
    return MatchGraph(Series.of(stack), (0, 255), None, False, Work())


def test_coarse_textures_correlate_as_in_scipy(rng):
    first, second = rng.normal(size=(3, 12, 20)), rng.normal(size=(5, 12, 20))
    near = np.s_[11 - MAX_SHIFT_PX : 12 + MAX_SHIFT_PX, 19 - MAX_SHIFT_PX : 20 + MAX_SHIFT_PX]
    expected = [[signal.correlate(a, b)[near].max() for b in second] for a in first]
    np.testing.assert_allclose(best_correlation(first, second), expected)


@pytest.mark.parametrize("seed", range(3))
def test_deformed_neighbours_are_among_the_likeliest_partners(block, seed):
    how = {"shift": 4, "degrees": 1, "strain": 0.02, "deformation": 3}
    stack = image_planes(block, np.arange(0, 90, 2), **how, seed=seed).stack[:, 30:158, 40:168]
    sections = np.arange(len(stack))
    partners = graph_of(stack).candidates(sections, 6)
    assert np.mean((partners[:-1] == sections[1:, None]).any(axis=1)) > 0.95
    assert not np.any(partners == sections[:, None])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_chance_matches_do_not_make_a_shuffled_series_pass_for_one_in_order(seed):
    stack = zmend.generate_tissue((300, 128, 128), seed=seed)
    assert graph_of(stack).neighbours_match(np.arange(300))
    for order in (np.random.default_rng([seed, k]).permutation(300) for k in range(2)):
        assert not graph_of(stack).neighbours_match(order)


def test_coarse_scales_are_measured_alone_and_count_again_among_all(block):
    graph = graph_of(np.kron(block[:4, :64, :64], np.ones((1, 2, 2), block.dtype)))
    pairs = np.array([0, 0, 1]), np.array([1, 2, 2])
    stepwise, at_once = (Multiscale(graph, graph.thumbnails) for _ in range(2))
    coarse = stepwise.compare(*pairs, range(2))
    assert {scale for *_, scale in stepwise.values} == {0, 1}
    every = at_once.compare(*pairs, range(3))
    assert np.all(every[0] > every[1])
    np.testing.assert_array_equal(coarse, every[:, :2])
    np.testing.assert_array_equal(stepwise.compare(*pairs, range(3)), every)
