"""The order stage: from a graph of matches, or from a matrix, to the table of sections."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._base.errors import ZmendError
from .._base.messages import Message
from .._inspect.specimen import Specimen
from .._match.chain import beside
from .._match.graph import MatchGraph
from .._match.pairs import Pairs
from .._model.band import SimilarityBand
from .._model.table import SectionTable
from .._similarity.features import Matcher
from .confidence import FIRM_CONFIDENCE, new_joins, reversed_joins, unjudged
from .engine import Ladder, OrderSettings, Trial, solved
from .matrix import MatrixSimilarity
from .mirrors import find_inverted, find_mirrors
from .search import MIN_LINKED_FRACTION, WEAK_FRACTION

# A series is ordered again up to so many times, while more sections prove to be reversed.
MIRROR_ROUNDS = 3
_ADVICE = {
    "matrix": "Check that high values in the matrix mean near sections.",
    "auto": "They have no usable features in common. Check that they are of one block.",
    "features": "They have no usable features in common. Try another {--binning} or {--model}.",
}
_PERIODIC = (
    "The structure repeats, so a section out of order could not be told from one a period away."
)


@dataclass(frozen=True, eq=False)
class FoundOrder:
    """`pairs` are (first, second, similarity) of the `compared` pairs that decided, by the
    `measure` of this name. Where they hold no order, the table has the given one, and `refusal`
    says so."""

    table: SectionTable
    measure: str
    pairs: tuple[np.ndarray, np.ndarray, np.ndarray]
    compared: int
    refusal: ZmendError | None

    @property
    def in_doubt(self) -> np.ndarray:
        """A mask of the input sections at a join that is not firm."""
        order = self.table.measured_order
        return beside(~(self.table.confidence[order[:-1]] >= FIRM_CONFIDENCE))[np.argsort(order)]


def order_matrix(band: SimilarityBand, settings: OrderSettings) -> FoundOrder:
    trial = solved(Pairs(MatrixSimilarity(band)), "matrix", settings.solver)
    return _found(trial, np.zeros(len(band), int), np.zeros(len(band), bool), settings)


def order_series(
    specimen: Specimen, graph: MatchGraph, settings: OrderSettings, sift: Matcher
) -> tuple[FoundOrder, MatchGraph]:
    """With the graph of the sections once those that were mirrored or inverted are upright."""
    axes, inverted, upright = np.zeros(len(graph), int), np.zeros(len(graph), bool), graph
    trial = Ladder(specimen, graph, settings, sift).climb()
    for _ in range(MIRROR_ROUNDS):
        for order, loose, matched in _loose_joins(trial, upright):
            if (more := find_mirrors(upright, order, loose)).any():
                axes = _minority(np.where(more, more * (axes == 0), axes), matched | (more > 0))
                break
            if (more := find_inverted(upright, order, loose)).any():
                inverted = _minority(inverted ^ more, matched | more)
                break
        else:
            break
        upright = graph.upright(axes, inverted)
        if trial.joins is None and upright.matches_are_chance(order):
            return _found(trial, 0 * axes, np.zeros_like(inverted), settings), graph
        again = Ladder(specimen, upright, settings, sift).climb()
        trial = again if again.joins else trial
    return _found(trial, axes, inverted, settings), upright


def order_again(
    first: FoundOrder, specimen: Specimen, graph: MatchGraph, settings: OrderSettings, sift: Matcher
) -> FoundOrder | None:
    """From a graph of sections that are upright already. None if it holds no order."""
    trial = Ladder(replace(specimen, series=graph.sections.series), graph, settings, sift).climb()
    return (
        _found(trial, first.table.mirror, first.table.inverted, settings) if trial.joins else None
    )


def _loose_joins(trial: Trial, graph: MatchGraph) -> Iterator[tuple[np.ndarray, ...]]:
    """Orders to look along, each with a mask of its joins that do not hold, and one of the sections
    that match any. Reversed sections may be why no order is firm, so then the input's is one."""
    joins = trial.joins
    if trial.periodic:
        return
    if joins:
        similarity = np.nan_to_num(joins.similarity[:-1])
        weak = similarity <= WEAK_FRACTION * np.percentile(similarity, 60)
        yield joins.order, joins.lost | weak, ~joins.findings.flagged("unmatched")
    if not joins or (trial.in_doubt and new_joins(joins.order).any()):
        given = np.arange(len(graph))
        found = np.array([edge.found for edge in graph.match(given[:-1], given[1:])])
        # However they lie, about half of all neighbours lie alike.
        if found.mean() > MIN_LINKED_FRACTION / 2:
            yield given, ~found, beside(found)


def _minority(marks: np.ndarray, judged: np.ndarray) -> np.ndarray:
    """Of two sides among the `judged` sections, the smaller one is the one that is marked."""
    if 2 * np.count_nonzero(marks) <= np.count_nonzero(judged):
        return marks
    return (judged & (marks == 0)) * marks.max()


def _found(
    trial: Trial, axes: np.ndarray, inverted: np.ndarray, settings: OrderSettings
) -> FoundOrder:
    joins = trial.joins or unjudged(trial.pairs)
    joins = reversed_joins(joins) if settings.reverse else joins
    joins.findings.flag("mirrored", axes > 0)
    joins.findings.flag("inverted", inverted)
    joins.findings.notes.extend([_PERIODIC] * trial.periodic)
    rank = np.argsort(joins.order)
    table = replace(
        SectionTable.in_order(joins.order),
        confidence=joins.confidence[rank],
        similarity=joins.similarity[rank],
        run=joins.run[rank],
        mirror=axes,
        findings=joins.findings,
    )
    asked = "matrix" if trial.measure == "matrix" else settings.measure
    advice = _ADVICE.get(asked, "If they are not aligned, use {--measure features}.")
    refusal = Message("No order can be found: no sections stand out as neighbours. " + advice)
    pairs = trial.pairs
    return FoundOrder(
        table,
        trial.measure,
        pairs.measured(),
        len(pairs),
        None if trial.joins else ZmendError(refusal),
    )
