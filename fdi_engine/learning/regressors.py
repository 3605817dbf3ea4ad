"""The terms that an equation may use, and their sums of products in each fold of the data."""

from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Array, Flags, Matrix, Vector
from fdi_engine.learning.survey import Survey

FOLDS = 8
LEAST_NOISE = 0.005  # of a signal's standard deviation
_CHUNK = 4096
_MOST_TERMS = 700
_MOST_PRODUCTS = 100
_LONGEST_DELAY = 200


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


class Regressors:
    """Signals are taken from their means and divided by their standard deviations."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.folds = _folds(survey)
        self.scale = np.where(survey.spread > 0, survey.spread, 1.0)
        mean = np.array([seen.mean for seen in survey.seen])
        self._tables = [_bridged((table - mean) / self.scale) for table in survey.tables]
        self._columns: list[int] = np.flatnonzero(survey.spread).tolist()
        self.terms = self._linear_terms() + self._products()

    def grams(self, kept: Flags) -> Array:
        """Return XᵀX of the `kept` rows in each fold. X has a column for each term, and ones."""
        size = len(self.terms) + 1
        grams = np.zeros((FOLDS, size, size))
        offsets = np.cumsum([0, *map(len, self._tables)])
        for gram, spans in zip(grams, self.folds, strict=True):
            for table, start, stop in spans:
                for first, end in pairwise([*range(start, stop, _CHUNK), stop]):
                    if (chosen := kept[offsets[table] :][first:end]).any():
                        rows = self._rows(Span(table, first, end))[:, chosen]
                        gram += rows @ rows.T
            # The ridge acts as a little noise on each term, which large coefficients would amplify.
            gram[range(size - 1), range(size - 1)] += gram[-1, -1] * LEAST_NOISE**2
        return grams

    def informative(self) -> Flags:
        """Return the rows that lean little on bridged gaps, which are smoother than the plant."""
        flags = []
        for table in self.survey.tables:
            missing = np.isnan(table[:, self._columns]).mean(axis=1)
            missing[:4] = 1.0  # these rows have no past
            flags.append(np.convolve(missing, np.ones(4) / 4)[: len(table)])
        gaps = np.concatenate(flags)
        return np.asarray(gaps <= np.quantile(gaps[gaps < 1], 0.5))

    def _rows(self, span: Span) -> Matrix:
        memory, count = max(term.last for term in self.terms), span.stop - span.start
        window = np.maximum(np.arange(span.start - memory, span.stop), 0)
        past = np.ascontiguousarray(self._tables[span.table][window].T)
        sums = np.pad(past.cumsum(axis=1), ((0, 0), (1, 0)))
        rows = np.ones((len(self.terms) + 1, count))
        for row, (i, first, last, other, lag) in zip(rows, self.terms, strict=False):
            row[:] = sums[i, memory - first + 1 :][:count] - sums[i, memory - last :][:count]
            row *= 1 / (last - first + 1) if other < 0 else past[other, memory - lag :][:count]
        return rows

    def _linear_terms(self) -> list[Term]:
        """Return single lags, and then ever wider means of lags, which serve a slow plant."""
        order = int(np.clip(_MOST_TERMS // len(self._columns) - 8, 2, 8))
        spans = [(lag, lag) for lag in range(order + 1)]
        while len(spans) < order + 4 and 2 * spans[-1][1] <= self.survey.rows / 20:
            spans.append((spans[-1][1] + 1, 2 * spans[-1][1]))
        terms = [Term(column, *span) for column in self._columns for span in spans]
        return terms + [Term(i, lag, lag) for i, lag in self._delays() if lag > order]

    def _delays(self) -> list[tuple[int, int]]:
        """Return (input, lag) around the lags at which an input's moves show most in an output."""
        moves = np.concatenate([np.diff(table, n=2, axis=0) for table in self._tables])[:20_000]
        longest = min(_LONGEST_DELAY, len(moves) // 10)
        spectra = np.fft.rfft(moves, 2 << len(moves).bit_length(), axis=0)
        outputs, norms = self.survey.outputs, np.linalg.norm(moves, axis=0) + 1e-9
        delays: set[tuple[int, int]] = set()
        for i in (i for i in self._columns if i < self.survey.inputs):
            sums = np.fft.irfft(spectra[:, outputs] * spectra[:, [i]].conj(), axis=0)[: longest + 1]
            scores = np.abs(sums) / (norms[i] * norms[outputs]) * np.sqrt(len(moves))
            for peak in scores.argmax(axis=0)[scores.max(axis=0) > 5]:
                delays |= {(i, int(lag)) for lag in range(peak - 3, peak + 5)}
        return sorted(delays)

    def _products(self) -> list[Term]:
        """Return squares and products of the latest samples, as many as can be afforded."""
        inputs = [i for i in self._columns if i < self.survey.inputs]
        latest = [(i, 1) for i in self._columns]
        pairs = [(sample, sample) for sample in latest]
        pairs += [((i, lag), (i, lag)) for lag in (0, 2, 3) for i in inputs]
        pairs += [(a, b) for a, b in combinations_with_replacement(latest, 2) if a != b]
        pairs += [((i, 0), sample) for i in inputs for sample in latest]
        return [Term(i, lag, lag, *other) for (i, lag), other in pairs[:_MOST_PRODUCTS]]


def _folds(survey: Survey) -> list[list[Span]]:
    """Cut the recordings, laid end to end, into stretches with equally many rows of data."""
    live = [(~np.isnan(table[:, survey.outputs])).sum(axis=1) > 0 for table in survey.tables]
    cuts = sum(rows.sum() for rows in live) * np.arange(1, FOLDS) / FOLDS
    folds: list[list[Span]] = [[] for _ in range(FOLDS)]
    for number, rows in enumerate(live):
        edges = [0, *np.searchsorted(rows.cumsum(), cuts).tolist(), len(rows)]
        for fold, (start, stop) in zip(folds, pairwise(edges), strict=True):
            fold += [Span(number, start, stop)] if stop > start else []
        cuts -= rows.sum()
    return folds


def _bridged(table: Matrix) -> Matrix:
    """Return the table with straight lines across its gaps."""

    def across(column: Vector) -> Vector:
        known = np.flatnonzero(~np.isnan(column))
        if 0 < len(known) < len(column):
            return np.asarray(np.interp(np.arange(len(column)), known, column[known]))
        return np.nan_to_num(column)

    return np.column_stack([across(column) for column in table.T])
