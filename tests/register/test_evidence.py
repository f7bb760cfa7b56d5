"""What shows that sections moved, and what verifies a match."""

import cv2
import numpy as np
import pytest
from scipy import ndimage

import zmend
from zmend._base.work import Work
from zmend._generate.raw import image_planes
from zmend._match import rigid
from zmend._match.graph import MatchGraph
from zmend._match.loops import close_loops
from zmend._model.series import Series
from zmend._register.evidence import halves_agree


def agree(halves):
    return halves_agree(halves, np.ones(halves.shape[1], dtype=bool), np.inf, 1e-9)


@pytest.mark.parametrize("size", [1e-3, 1, 1e3])
@pytest.mark.parametrize("joins", [8, 40, 400])
def test_halves_agree_on_jitter_and_not_on_tissue_at_any_size(rng, size, joins):
    tissue = size * rng.normal(size=(50, 2, joins, 2))
    jitter = size * np.diff(rng.normal(0, 6, (50, 1, joins + 1, 2)), axis=2)
    assert not any(map(agree, tissue))
    assert np.mean([agree(halves) for halves in tissue + jitter]) > 0.9


def test_uneven_steps_along_one_flow_are_no_movement(rng):
    flows = rng.uniform(0.7, 1.3, (50, 1, 40, 1)) * [2, -1]
    assert not any(map(agree, flows + rng.normal(0, 0.03, (50, 2, 40, 2))))


@pytest.mark.parametrize("join", [0, 5, 10])
@pytest.mark.parametrize("found", [True, False])
def test_a_loop_replaces_a_false_match_and_bridges_a_missing_one(raw, join, found):
    graph, chain = MatchGraph(Series.of(raw.stack), (0, 255), None, True, Work()), np.arange(12)
    graph.neighbours_match(chain)
    matches = graph.along(chain)
    true = matches.matrix.copy()
    for matrices in (matches.matrix, matches.rough_matrix):
        matrices[join, :2, 2] += 30
    matches.found[join], matches.evidence[join] = found, 5
    close_loops(graph, chain, matches)
    assert matches.found.all()
    np.testing.assert_allclose(matches.matrix[:, :2, 2], true[:, :2, 2], atol=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_specimens_that_share_only_their_outline_are_laid_on_each_other(seed):
    rng, shape = np.random.default_rng(seed), (200, 240)
    centres, stack = rng.integers(-20, 21, (6, 2)) + np.array([100, 120]), []
    for y, x in centres.tolist():
        inside = cv2.ellipse(np.zeros(shape), (x, y), (80, 50), 0, 0, 360, 1, -1)
        texture = cv2.GaussianBlur(rng.normal(0, 100, shape), (0, 0), 1.5)
        stack.append(np.where(inside, 120 + texture, 240) + rng.normal(0, 2, shape))
    stack = np.float32(stack)
    result = zmend.mend(stack, reorder=False)
    landed = result.map.forward(np.column_stack([np.arange(6), centres]), stack.shape)[:, 1:]
    assert np.abs(np.diff(landed, axis=0)).max() < 4


@pytest.mark.parametrize("seed", range(3))
def test_two_sections_that_lie_far_apart_are_registered_in_full(block, seed):
    raw = image_planes(block, np.array([20, 22]), degrees=2, strain=0.03, deformation=2, seed=seed)
    stack = np.array([raw.stack[0, :160, :180], raw.stack[1, 20:180, 15:195]])
    assert zmend.mend(stack).misalignment[0, 1] < 1


@pytest.mark.parametrize("seed", range(3))
def test_nothing_is_left_of_a_large_shift_with_a_rotation_in_a_series_of_two(seed):
    volume = zmend.generate_tissue((3, 440, 760), seed=seed)
    rotated = ndimage.rotate(volume[2], 4 - 4 * seed + seed % 2 * 3, reshape=False, mode="mirror")
    stack = np.array([volume[0, 40:360, 20:620], rotated[80:400, 130:730]])
    assert zmend.mend(stack).alignment_error.max() < 0.7


@pytest.mark.parametrize("seed", range(3))
def test_small_sections_in_place_are_not_searched_at_every_angle(monkeypatch, seed):
    searches, search = [], rigid.best_of
    monkeypatch.setattr(rigid, "best_of", lambda *each: searches.append(1) or search(*each))
    stack = zmend.generate_tissue((200, 32, 32), seed=seed)
    np.testing.assert_array_equal(zmend.mend(stack).corrected, stack)
    assert len(searches) < len(stack)
