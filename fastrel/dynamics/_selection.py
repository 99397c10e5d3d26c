"""The spectra of a suite, and its scaling and selection by them."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrel._checks import FloatArray, array, count, number
from fastrel._columns import Columns, attributes, distinct, grid
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._recording.call import recorded
from fastrel._recording.origin import keeping_doubts
from fastrel._results import Result, announce
from fastrel._tables import Table
from fastrel._units import G
from fastrel.dynamics._ground.targets import TargetSpectrum
from fastrel.dynamics._record import Record, require_records
from fastrel.dynamics._spectrum import MAX_OSCILLATORS, response_spectrum

_MATCHED_PERIODS = 50
_LEAST_RATIO = 0.9  # of the mean to the target, as EN 1998-1 and ASCE 7-16 ask


class SuiteSpectra(Result):
    """Elastic spectra of several records.

    Attributes
    ----------
    names : tuple of str
    periods, damping
        As given; periods in s.
    psa : ndarray
        Pseudo-acceleration in m/s2, with axes (record, period).
    mean : ndarray
        Its arithmetic mean over the records.
    """

    names: tuple[str, ...]
    periods: FloatArray
    damping: float
    psa: FloatArray
    mean: FloatArray

    def _title(self) -> str:
        return f"Response spectra of {len(self.names):,} records"

    def _tables(self) -> list[Table]:
        values = self.mean, self.psa.min(axis=0), self.psa.max(axis=0)
        rows = zip(np.ravel(self.periods), *(np.ravel(v) / G for v in values), strict=True)
        return [Table(list(rows), ("period (s)", "mean (g)", "least (g)", "most (g)"))]

    def _columns(self) -> Columns:
        return grid(
            {"record": distinct(self.names), "period": self.periods},
            attributes(self, "psa", "mean"),
        )


class Selection(SuiteSpectra):
    """The chosen records' spectra after scaling. Iterate it for the scaled records.

    Attributes
    ----------
    indices, scales : ndarray
        Each record's place in the suite, from 0, and its factor.
    target : ndarray
        In m/s2, at ``periods``.
    least_ratio, greatest_ratio : float
        Of the mean to the target.
    """

    indices: Any
    scales: FloatArray
    target: FloatArray
    least_ratio: float
    greatest_ratio: float
    _records: tuple[Record, ...]

    @property
    def records(self) -> tuple[Record, ...]:
        """The scaled records."""
        return self._records

    def __len__(self) -> int:
        return len(self._records)

    def __iter__(self) -> Iterator[Record]:
        return iter(self._records)

    def _title(self) -> str:
        return f"{len(self):,} records scaled to a target"

    def _tables(self) -> list[Table]:
        rows = zip(self.indices.tolist(), self.names, self.scales, strict=True)
        return [Table(list(rows), ("index", "record", "scale"), max_rows=120)]

    def _columns(self) -> Columns:
        each = {"index": np.reshape(self.indices, (-1, 1)), "scale": self.scales[:, None]}
        axes = {"record": distinct(self.names), "period": self.periods}
        return grid(axes, each | attributes(self, "psa", "mean", "target"))


@recorded
def suite_spectra(
    suite: Iterable[Record],
    periods: ArrayLike,
    damping: float = 0.05,
    *,
    threads: int | None = None,
) -> SuiteSpectra:
    """Return every record's `response_spectrum`, and their mean."""
    records = require_records("suite", suite)
    axis = array("periods", periods, ndim=(0, 1), at_least=0)
    damping = number("damping", damping, at_least=0, below=1)
    if len(records) * axis.size > MAX_OSCILLATORS:
        raise InputError(f"records times periods must be at most {MAX_OSCILLATORS:,}")
    psa = np.array([response_spectrum(r, axis, damping, threads=threads).psa for r in records])
    names = tuple(record.name for record in records)
    return SuiteSpectra(names=names, periods=axis, damping=damping, psa=psa, mean=psa.mean(axis=0))


def _moving(spectra: SuiteSpectra) -> FloatArray:
    for name, values in zip(spectra.names, spectra.psa, strict=True):
        if not np.all(values > 0):
            raise InputError(f"{name or 'a record'} is zero throughout, so it cannot be scaled")
    return spectra.psa


def scale_to_sa(
    record: Record | Iterable[Record], sa: float, *, period: float, damping: float = 0.05
) -> Any:
    """Return a record, or a tuple of them, scaled to a pseudo-acceleration of ``sa`` m/s2."""
    records, sa = require_records("record", record), number("sa", sa, above=0)
    own = _moving(suite_spectra(records, number("period", period, at_least=0), damping))
    scaled = tuple(each.scaled(sa / value) for each, value in zip(records, own, strict=True))
    return scaled[0] if isinstance(record, Record) else scaled


def _best(ratios: FloatArray, n: int) -> Any:
    """Return n rows whose mean is near 1: the n nearest, then swaps for as long as they help."""
    own = np.mean(np.log(ratios) ** 2, axis=1)
    chosen = np.argsort(own, kind="stable")[:n]
    improved = True
    while improved:
        improved = False
        for place in range(n):
            others = np.delete(chosen, place)
            mean = (ratios[others].sum(axis=0) + ratios) / n
            # The second term keeps out wild records whose errors merely cancel.
            misfit = np.mean(np.log(mean) ** 2, axis=1) + own / n**2
            misfit[others] = np.inf
            if misfit.min() < misfit[chosen[place]] - 1e-12:
                chosen[place], improved = misfit.argmin(), True
    return np.sort(chosen)


@keeping_doubts("records")
@recorded
def select_records(
    suite: Iterable[Record],
    target: TargetSpectrum,
    n: int | None = None,
    *,
    periods: tuple[float, float],
    max_scale: float = 4.0,
    threads: int | None = None,
) -> Selection:
    """Choose and scale records so that their mean spectrum follows a target.

    Each record is scaled by least squares on logarithms. The chosen ones are then raised together,
    as far as ``max_scale`` allows, until their mean is nowhere under 90% of the target.

    Parameters
    ----------
    suite : iterable of Record
        Each component counts as a record of its own.
    target : TargetSpectrum
        The records' spectra take its damping.
    n : int, optional
        How many to choose. The default scales them all.
    periods : (float, float)
        The range in s, matched at 50 periods evenly spaced in logarithm.
    max_scale : float
        No factor is above this, or below its inverse.
    threads : int, optional
    """
    records = require_records("suite", suite)
    if not isinstance(target, TargetSpectrum):
        raise InputError(f"target must be a TargetSpectrum; got {type(target).__name__}")
    n = len(records) if n is None else count("n", n)
    if n > len(records):
        raise InputError(f"n is {n:,}, but the suite has only {len(records):,} records")
    ends = array("periods", periods, above=0)
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError("periods must be (shortest, longest)")
    most = number("max_scale", max_scale, at_least=1)
    axis = np.geomspace(ends[0], ends[1], _MATCHED_PERIODS)
    wanted = target(axis)
    ratios = _moving(suite_spectra(records, axis, target.damping, threads=threads)) / wanted
    scales = np.clip(np.exp(-np.log(ratios).mean(axis=1)), 1 / most, most)
    chosen = _best(ratios * scales[:, None], n)
    ratios, scales = ratios[chosen], scales[chosen]
    for _ in range(n + 1):  # each round either succeeds or brings a factor to its cap
        free = scales < most
        lacking = _LEAST_RATIO * (1 + 1e-12) * n - scales @ ratios
        if lacking.max() <= 0 or not free.any():
            break
        scales = np.minimum(scales * (1 + np.max(lacking / (scales[free] @ ratios[free]))), most)
    mean = scales @ ratios / n
    doubts = []
    if mean.min() < _LEAST_RATIO:
        fact = f"the mean is only {mean.min():.0%} of the target at {axis[mean.argmin()]:.3g} s"
        doubts.append(Doubt("below_target", fact, "raise max_scale, or add stronger records"))
    if mean.min() > 1 / _LEAST_RATIO:
        fact = f"the mean is at least {mean.min():.3g} times the target throughout"
        doubts.append(Doubt("unit_slip", fact, "check both units, or raise max_scale"))
    return announce(
        Selection(
            names=tuple(records[k].name for k in chosen),
            periods=axis,
            damping=target.damping,
            psa=scales[:, None] * ratios * wanted,
            mean=mean * wanted,
            indices=chosen,
            scales=scales,
            target=wanted,
            least_ratio=float(mean.min()),
            greatest_ratio=float(mean.max()),
            _records=tuple(records[k].scaled(s) for k, s in zip(chosen, scales, strict=True)),
            warnings=tuple(doubts),
        )
    )
