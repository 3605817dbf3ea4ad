"""The terms that an equation may use, and their sums of products in each fold of the data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Array, Matrix
from fdi_engine.learning.survey import Survey, filled

FOLDS = 5
_CHUNK = 4096
_MOST_TERMS = 700


class Term(NamedTuple):
    """The mean of a signal over the lags `first..last`, or its product with another sample."""

    column: int
    first: int
    last: int
    other: int = -1
    other_lag: int = 0


class Span(NamedTuple):
    table: int
    start: int
    stop: int


def folds(survey: Survey) -> list[list[Span]]:
    """Cut the recordings, laid end to end, into stretches with equally many rows of data."""
    live = [(~np.isnan(table[:, survey.outputs])).any(axis=1) for table in survey.tables]
    share, before = sum(rows.sum() for rows in live) / FOLDS, 0
    parts: list[list[Span]] = [[] for _ in range(FOLDS)]
    for number, rows in enumerate(live):
        edges = np.searchsorted(before + rows.cumsum(), share * np.arange(FOLDS + 1), "right")
        for part, start, stop in zip(parts, edges, edges[1:], strict=False):
            part += [Span(number, int(start), int(stop))] if stop > start else []
        before += rows.sum()
    return parts


class Regressors:
    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        mean = np.array([seen.mean for seen in survey.seen])
        self.scale = np.where(survey.spread > 0, survey.spread, 1.0)
        self._tables = [filled((table - mean) / self.scale) for table in survey.tables]
        self.terms = self._linear_terms()
        self.terms += self._products()

    def grams(self, parts: Sequence[Sequence[Span]]) -> Array:
        """Return XᵀX for each fold, where X has a column for each term and then one of ones."""
        size = len(self.terms) + 1
        grams = np.zeros((len(parts), size, size))
        for gram, spans in zip(grams, parts, strict=True):
            for table, start, stop in spans:
                for first in range(start, stop, _CHUNK):
                    rows = self._rows(Span(table, first, min(first + _CHUNK, stop)))
                    gram += rows @ rows.T
        return grams

    def _rows(self, span: Span) -> Matrix:
        values, known = self._tables[span.table]
        memory = max(term.last for term in self.terms)
        window = np.maximum(np.arange(span.start - memory, span.stop), 0)
        past, count = np.ascontiguousarray(values[window].T), span.stop - span.start
        sums = np.pad(past.cumsum(axis=1), ((0, 0), (1, 0)))
        rows = np.ones((len(self.terms) + 1, count))
        for row, (column, first, last, other, lag) in zip(rows, self.terms, strict=False):
            row[:] = (
                sums[column, memory - first + 1 :][:count] - sums[column, memory - last :][:count]
            )
            row *= 1 / (last - first + 1) if other < 0 else past[other, memory - lag :][:count]
        # A bridged gap is smoother than the plant, so the rows that lean on one most are left out.
        bridged = ~known[window][:, self.survey.spread > 0]
        recent = np.convolve(bridged.mean(axis=1), np.ones(3))[memory : memory + count]
        return rows[:, (recent < 0.5) & (np.arange(span.start, span.stop) >= min(memory, 8))]

    def _linear_terms(self) -> list[Term]:
        survey = self.survey
        columns = np.flatnonzero(survey.spread).tolist()
        order = int(np.clip(_MOST_TERMS // len(columns) - 8, 2, 8))
        spans = [(lag, lag) for lag in range(order + 1)]
        while len(spans) < order + 4 and 2 * spans[-1][1] <= survey.rows / 20:
            spans.append((spans[-1][1] + 1, 2 * spans[-1][1]))
        terms = [Term(column, *span) for column in columns for span in spans]
        for column in columns:
            if column < survey.inputs:
                terms += [Term(column, lag, lag) for lag in self._delays(column) if lag > order]
        return terms

    def _delays(self, column: int) -> list[int]:
        """Return the lags around those at which an input's moves show most in an output's."""
        return []

    def _products(self) -> list[Term]:
        return []
