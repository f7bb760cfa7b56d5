"""The shortest open path through all sections, with 1 - similarity as the distance.

That is the path of the highest total similarity. As in the paper, a start vertex that is equally
far from every section turns it into a travelling salesman's tour. A pair that was not measured,
like the start vertex, has a similarity of 0.

Small series are solved exactly. Longer ones get a greedy tour, Lin-Kernighan moves, and kicks out
of local optima.
"""

from __future__ import annotations

import numpy as np

from .._base.errors import import_extra
from .._base.jit import helper, kernel

EXACT_UP_TO = 14
BREADTH, DEPTH = 8, 10
MIN_GAIN = 1e-9


@kernel
def _held_karp(
    similarity: np.ndarray, best: np.ndarray, before: np.ndarray, path: np.ndarray
) -> None:
    """best[set, last] is the highest total of a path through `set` that ends at `last`."""
    count = len(path)
    for subset in range(1, len(best)):
        for last in range(count):
            rest = subset & ~(1 << last)
            best[subset, last] = 0.0 if rest == 0 and subset != rest else -np.inf
            if rest != subset:
                for other in range(count):
                    total = best[rest, other] + similarity[other, last]
                    if rest >> other & 1 and total > best[subset, last]:
                        best[subset, last], before[subset, last] = total, other
    subset, last = len(best) - 1, 0
    for other in range(count):
        if best[subset, other] > best[subset, last]:
            last = other
    for place in range(count):
        path[place] = last
        subset, last = subset & ~(1 << last), before[subset, last]


@helper
def _similarity(graph: tuple, a: int, b: int) -> float:
    starts, others, values = graph
    for edge in range(starts[a], starts[a + 1]):
        if others[edge] == b:
            return values[edge]
    return 0.0


@helper
def _reverse(tour: np.ndarray, place: np.ndarray, low: int, length: int) -> None:
    count = len(tour)
    high = (low + length - 1) % count
    for _ in range(length // 2):
        tour[low], tour[high] = tour[high], tour[low]
        place[tour[low]], place[tour[high]] = low, high
        low = low + 1 if low + 1 < count else 0
        high = high - 1 if high > 0 else count - 1


@helper
def _flip(
    tour: np.ndarray, place: np.ndarray, log: np.ndarray, size: int, low: int, high: int
) -> int:
    """Reverse the places low … high, or the rest of the tour if that is shorter, and log it."""
    count = len(tour)
    length = (high - low) % count + 1
    if 2 * length > count:
        low, length = (high + 1) % count, count - length
    _reverse(tour, place, low, length)
    log[size, 0], log[size, 1] = low, length
    return size + 1


@helper
def _undo(tour: np.ndarray, place: np.ndarray, log: np.ndarray, size: int, keep: int) -> int:
    for entry in range(size - 1, keep - 1, -1):
        _reverse(tour, place, log[entry, 0], log[entry, 1])
    return keep


@helper
def _chain(
    graph: tuple,
    tour: np.ndarray,
    place: np.ndarray,
    log: np.ndarray,
    size: int,
    anchor: int,
    loose: int,
    first_edge: int,
    touched: np.ndarray,
) -> tuple[float, int]:
    """Cut anchor–loose, and keep rejoining the loose end while that can still pay.

    Returns the gain and the new size of the log. `touched` gets the vertices of each flip.
    """
    starts, others, values = graph
    count, kept, best = len(tour), size, 0.0
    gain = -_similarity(graph, anchor, loose)
    for depth in range(DEPTH):
        way = 1 if tour[(place[anchor] + 1) % count] == loose else -1
        target, freed, target_gain = -1, -1, -np.inf
        low = first_edge if depth == 0 else starts[loose]
        for edge in range(low, low + 1 if depth == 0 else min(low + BREADTH, starts[loose + 1])):
            if gain + values[edge] <= best + MIN_GAIN:
                break
            other = others[edge]
            behind = tour[(place[other] - way) % count]
            fresh = other != anchor and behind != loose
            for k in range(depth):
                fresh &= other + behind != touched[k, 0] + touched[k, 1] or (
                    other != touched[k, 0] and other != touched[k, 1]
                )
            net = values[edge] - _similarity(graph, other, behind)
            if fresh and net > target_gain:
                target, freed, target_gain = other, behind, net
        if target < 0:
            break
        ends = (place[loose], place[freed]) if way == 1 else (place[freed], place[loose])
        size = _flip(tour, place, log, size, ends[0], ends[1])
        touched[depth, 0], touched[depth, 1], touched[depth, 2] = loose, target, freed
        gain, loose = gain + target_gain, freed
        if gain + _similarity(graph, anchor, loose) > best + MIN_GAIN:
            best, kept = gain + _similarity(graph, anchor, loose), size
    return best, _undo(tour, place, log, size, kept)


@helper
def _descend(
    graph: tuple,
    tour: np.ndarray,
    place: np.ndarray,
    log: np.ndarray,
    size: int,
    stack: np.ndarray,
    height: int,
    touched: np.ndarray,
) -> tuple[float, int]:
    """Improve around the vertices on the stack until nothing helps or the log is full."""
    starts, total = graph[0], 0.0
    while height > 0 and size + DEPTH < len(log):
        height -= 1
        loose, gain, before = stack[height], 0.0, size
        for way in (1, -1):
            anchor = tour[(place[loose] + way) % len(tour)]
            for edge in range(starts[loose], min(starts[loose] + BREADTH, starts[loose + 1])):
                if gain == 0:
                    gain, size = _chain(graph, tour, place, log, size, anchor, loose, edge, touched)
        total += gain
        for k in range(3 * (size - before)):
            if height < len(stack):
                stack[height] = touched[k // 3, k % 3]
                height += 1
    return total, size


@helper
def _is_content(graph: tuple, tour: np.ndarray, place: int) -> bool:
    """Whether a section lies between its two best matches, where a kick has nothing to find."""
    starts, others, _ = graph
    edge, before, after = starts[tour[place]], tour[place - 1], tour[(place + 1) % len(tour)]
    if starts[tour[place] + 1] - edge < 2:
        return False
    best, second = others[edge], others[edge + 1]
    return min(best, second) == min(before, after) and max(best, second) == max(before, after)


@helper
def _greedy(edges: np.ndarray, links: np.ndarray, far_end: np.ndarray, tour: np.ndarray) -> None:
    """Take the best edges that keep the pieces paths, then list the pieces one after another."""
    for edge in range(len(edges)):
        a, b = edges[edge, 0], edges[edge, 1]
        if links[a, 1] < 0 and links[b, 1] < 0 and far_end[a] != b:
            links[a, 0 if links[a, 0] < 0 else 1] = b
            links[b, 0 if links[b, 0] < 0 else 1] = a
            one, other = far_end[a], far_end[b]
            far_end[one], far_end[other] = other, one
    size = 0
    for start in range(len(tour)):
        if links[start, 1] < 0 and far_end[start] >= start:
            previous, vertex = -1, start
            while vertex >= 0:
                tour[size] = vertex
                size += 1
                following = links[vertex, 1] if links[vertex, 0] == previous else links[vertex, 0]
                previous, vertex = vertex, following


@kernel
def _search(
    graph: tuple,
    edges: np.ndarray,
    kicks: np.ndarray,
    links: np.ndarray,
    tour: np.ndarray,
    place: np.ndarray,
    log: np.ndarray,
    stack: np.ndarray,
    touched: np.ndarray,
) -> None:
    """A kick (vertex, a, b) swaps the a sections after the vertex with the b after those."""
    count = len(tour)
    _greedy(edges, links, place, tour)
    for k in range(count):
        place[tour[k]] = k
    improved = True
    while improved:
        for k in range(count):
            stack[k] = k
        improved = _descend(graph, tour, place, log, np.int64(0), stack, count, touched)[0] > 0
    for kick in range(len(kicks)):
        start, one, two = place[kicks[kick, 0]], kicks[kick, 1], kicks[kick, 2]
        if _is_content(graph, tour, start):
            continue
        change = 0.0
        for k, offset in enumerate((np.int64(0), one, one + two)):
            stack[2 * k] = tour[(start + offset) % count]
            stack[2 * k + 1] = tour[(start + offset + 1) % count]
            change -= _similarity(graph, stack[2 * k], stack[2 * k + 1])
        for k in range(3):
            change += _similarity(graph, stack[2 * k], stack[(2 * k + 3) % 6])
        size = np.int64(0)
        for low, high in ((0 * one, one), (one, one + two), (0 * one, one + two)):
            size = _flip(tour, place, log, size, (start + low + 1) % count, (start + high) % count)
        gain, size = _descend(graph, tour, place, log, size, stack, np.int64(6), touched)
        if change + gain <= MIN_GAIN:
            _undo(tour, place, log, size, np.int64(0))


def shortest_path(
    count: int, first: np.ndarray, second: np.ndarray, values: np.ndarray, solver: str = "zmend"
) -> np.ndarray:
    """The order of `count` sections, from the similarities of some of their pairs."""
    if count < 3:
        return np.arange(count)
    if solver == "python-tsp":
        return _python_tsp(_square(count, first, second, values))
    if count <= EXACT_UP_TO:
        path = np.empty(count, dtype=np.int64)
        tables = np.full((2**count, count), -np.inf), np.zeros((2**count, count), dtype=np.int8)
        _held_karp(_square(count, first, second, values), *tables, path)
        return path
    order = np.argsort(-values)[: np.count_nonzero(values > 0)]
    edges = np.column_stack([first[order], second[order]]).astype(np.int64)
    vertices = count + 1
    # A stable sort by vertex keeps each vertex's edges best first.
    by_vertex = np.argsort(edges.ravel().astype(np.min_scalar_type(count)), kind="stable")
    starts = np.concatenate([[0], np.cumsum(np.bincount(edges.ravel(), minlength=vertices))])
    weights = values[order][by_vertex // 2].astype(np.float64)
    graph = starts, edges.ravel()[by_vertex ^ 1], weights
    # The three flips of a kick must each be shorter than half the tour.
    rng, longest = np.random.default_rng(0), min(12, (vertices - 2) // 4)
    kicks = rng.integers([0, 1, 1], [vertices, longest + 1, longest + 1], (max(count, 1000), 3))
    tour = np.empty(vertices, dtype=np.int64)
    _search(
        graph,
        edges,
        kicks,
        np.full((vertices, 2), -1),
        tour,
        np.arange(vertices),
        np.empty((vertices + 4 * DEPTH, 2), dtype=np.int64),
        np.empty(2 * vertices, dtype=np.int64),
        np.empty((DEPTH, 3), dtype=np.int64),
    )
    return np.roll(tour, -int(tour.argmax()))[1:]


def _square(count: int, first: np.ndarray, second: np.ndarray, values: np.ndarray) -> np.ndarray:
    square = np.zeros((count, count))
    square[first, second] = square[second, first] = values
    return square


def _python_tsp(similarity: np.ndarray) -> np.ndarray:
    distances = np.pad(similarity.max() - similarity, (1, 0))
    np.fill_diagonal(distances, 0)
    if len(similarity) <= 12:
        solve = import_extra("python_tsp.exact", "tsp").solve_tsp_dynamic_programming
        tour = solve(distances)[0]
    else:
        solve = import_extra("python_tsp.heuristics", "tsp").solve_tsp_lin_kernighan
        # Its exchanges compare gains with 0, and can cycle for ever on rounding errors.
        tour = solve(np.rint(distances * 2**20), x0=list(range(len(distances))))[0]
    return np.roll(tour, -tour.index(0))[1:] - 1
