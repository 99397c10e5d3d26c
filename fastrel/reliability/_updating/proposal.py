"""A density for importance sampling, fitted to swarms: a mixture of patches.

Each patch has Student's tails along the axes that it fits, and the prior's in the other
directions, so a fit that is too narrow cannot make the weights unbounded. About a curved measured
surface, each lies in a chart of its own.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray
from fastrel._estimation.resampling import systematic
from fastrel._estimation.streams import Stream
from fastrel.reliability._updating.charts import Charts
from fastrel.reliability._updating.ellipsoid import Ellipsoid, squares
from fastrel.reliability._updating.findings import Findings
from fastrel.reliability._updating.swarm import FARTHEST, KINSHIP, Swarm

_DOF = 6  # even, so that a chi-squared variate is a sum of logarithms
_GOOD = 3.0  # a mean squared weight, over the squared mean, that more patches would not repay
_GAIN = 0.9  # what more patches must at least multiply that by
_WORST = 1e3  # times the mean: the weight that stands for a point which no patch reaches
_MOST_PATCHES, _POINTS_PER_PATCH = 48, 50
_EVEN_SHARE = 0.2  # of the draws, spread evenly so that no patch is starved
_TURN = 3.0  # in clustering, a unit change of the surface's normal counts as this distance
_FAINT = math.log(3e-4)  # a patch that adds so little to the density is not asked if it reaches
_BLOCK_VALUES = 1 << 20


class Patch(NamedTuple):
    shape: Ellipsoid
    chart: Charts | None

    def draw(self, normal: FloatArray, widths: FloatArray) -> FloatArray:
        centre, axes, scales = self.shape
        along = normal @ axes.T
        return np.asarray(normal + (along * (widths[:, None] * scales - 1)) @ axes + centre)

    def log_density(self, z: FloatArray) -> FloatArray:
        """Return it in the chart's coordinates, times the root of 2 pi for each variable."""
        centre, axes, scales = self.shape
        offsets, p = z - centre, len(scales)
        along = offsets @ axes.T
        across = squares(offsets) - squares(along) if p < z.shape[1] else 0.0
        constant = math.lgamma((_DOF + p) / 2) - math.lgamma(_DOF / 2) - p / 2 * math.log(_DOF / 2)
        tail = np.log1p((along * along) @ (1 / (_DOF * scales**2)))
        return np.asarray(constant - np.log(scales).sum() - across / 2 - (_DOF + p) / 2 * tail)


class Draws(NamedTuple):
    u: FloatArray
    log_ratio: FloatArray  # of the prior's density to the proposal's; -inf for a draw that is void
    residuals: FloatArray | None  # of the measurements, if they had to be found


class Proposal:
    """``lost`` is the share of the points that it was fitted to which it cannot reach."""

    lost = 0.0

    def __init__(self, findings: Findings, patches: list[Patch], shares: FloatArray) -> None:
        self.findings, self.patches, self.shares = findings, patches, shares / shares.sum()
        self.curved = any(patch.chart is not None for patch in patches)

    @property
    def block_size(self) -> int:
        width = self.findings.dimension * (len(self.findings.measured) if self.curved else 1)
        return min(max(_BLOCK_VALUES // width, 64), 4096)

    def draw(self, size: int, stream: Stream, block: int) -> Draws:
        findings, count = self.findings, len(self.patches)
        u = stream.normal((size, findings.dimension), 2 * block)
        uniform = stream.uniform((_DOF // 2 + 1, size), 2 * block + 1)
        widths = np.sqrt(-_DOF / 2 / np.log(uniform[1:].prod(axis=0)))
        own = np.minimum(np.searchsorted(self.shares.cumsum(), uniform[0]), count - 1)
        residuals = np.empty((size, len(findings.measured))) if self.curved else None
        for k, patch in enumerate(self.patches):
            rows = np.flatnonzero(own == k) if count > 1 else slice(None)
            u[rows] = z = patch.draw(u[rows], widths[rows])
            if patch.chart is not None and residuals is not None and len(z):
                u[rows], residuals[rows] = patch.chart.points(z, findings.residuals)
        lengths = squares(u)
        void = ~(lengths < FARTHEST**2 + 2 * findings.dimension)
        u[void] = 0.0
        log_ratio = -lengths / 2 - self.log_density(u, residuals, own)
        log_ratio[void] = -np.inf
        return Draws(u, log_ratio, residuals)

    def terms(self, u: FloatArray) -> FloatArray:
        """Return each patch's part of the log density, if none has a chart."""
        return np.array([p.log_density(u) for p in self.patches]) + np.log(self.shares)[:, None]

    def log_density(
        self, u: FloatArray, residuals: FloatArray | None, own: NDArray[np.intp] | None = None
    ) -> FloatArray:
        """``own`` is the patch that each point was drawn from, which certainly reaches it."""
        if self.curved:
            assert residuals is not None
            terms = self._charted_terms(u, residuals, own)
        else:
            terms = self.terms(u)
        if len(terms) == 1:
            return np.asarray(terms[0])
        top = np.maximum(terms.max(axis=0), -1e300)
        return np.asarray(top + np.log(np.exp(terms - top).sum(axis=0)))

    def _charted_terms(
        self, u: FloatArray, residuals: FloatArray, own: NDArray[np.intp] | None
    ) -> FloatArray:
        jacobian, terms = self.findings.jacobian(u), np.empty((len(self.patches), len(u)))
        charts = [patch.chart for patch in self.patches if patch.chart is not None]
        for k, (patch, chart) in enumerate(zip(self.patches, charts, strict=True)):
            terms[k] = patch.log_density(chart.coordinates(u, residuals))
            terms[k] += chart.log_volume(jacobian) + math.log(self.shares[k])
        faint = -np.inf if own is None else terms[own, np.arange(len(u))] + _FAINT
        for k, chart in enumerate(charts):
            if (rows := np.flatnonzero((terms[k] > faint) & (own != k))).size:
                z = chart.coordinates(u[rows], residuals[rows])
                terms[k, rows[~chart.reach(z, u[rows], self.findings.residuals)]] = -np.inf
        return terms


def joined(proposals: Sequence[Proposal]) -> Proposal:
    """Return equal shares of proposals that are all curved, or all not."""
    patches = [patch for each in proposals for patch in each.patches]
    whole = Proposal(proposals[0].findings, patches, np.concatenate([p.shares for p in proposals]))
    whole.lost = max(each.lost for each in proposals)
    return whole


def fitted(swarms: Sequence[Swarm], stream: Stream, curved: bool = False) -> Proposal:
    """Add patches where the points weigh most, for as long as that lowers the variance."""
    crowd = _Crowd(swarms, curved or any(swarm.curved for swarm in swarms))
    labels = np.zeros(len(crowd.u), np.intp)
    best = whole = crowd.proposal(labels)
    weights = crowd.weights(best)
    setbacks = turn = 0
    best.lost = float((weights == np.inf).mean())
    score = np.minimum(weights, _WORST).mean()
    most = min(_MOST_PATCHES, len(labels) // _POINTS_PER_PATCH)
    while (score > _GOOD or best.lost) and setbacks < 3 and (count := labels.max() + 1) < most:
        turn += 1
        seeds = systematic(
            np.minimum(weights, _WORST) ** 2, (count + 1) // 2, stream.uniform(1, turn)
        )
        labels = crowd.regrouped(labels, np.unique(seeds))
        trial = crowd.proposal(labels, whole.patches[0])
        weights = crowd.weights(trial)
        trial.lost, variance = float((weights == np.inf).mean()), np.minimum(weights, _WORST).mean()
        if variance < _GAIN * score or (trial.lost < best.lost and variance < score / _GAIN):
            best, score, setbacks = trial, variance, 0
        else:
            setbacks += 1
    return best


class _Crowd:
    """The points of some swarms on one density, to be shared out among patches."""

    def __init__(self, swarms: Sequence[Swarm], curved: bool) -> None:
        self._findings, self._curved = swarms[0].findings, curved
        self._features = self.u = np.concatenate([swarm.u for swarm in swarms])
        self._residuals = np.concatenate([swarm.residuals for swarm in swarms])
        mass = np.logaddexp.reduce([swarm.log_mass for swarm in swarms]) - math.log(len(swarms))
        self._log_density = np.concatenate([swarm.log_density for swarm in swarms]) - mass
        if curved:
            turns = np.zeros(self.u.shape)
            for rows in self._pieces():
                slopes = self._findings.jacobian(self.u[rows])
                turns[rows] = (slopes / np.hypot(1, np.linalg.norm(slopes, axis=2))[..., None]).sum(
                    1
                )
            self._features = np.hstack([self.u, _TURN * turns])

    def _pieces(self) -> list[NDArray[np.intp]]:
        values = self.u.size * (self._residuals.shape[1] if self._curved else 1)
        return np.array_split(np.arange(len(self.u)), math.ceil(values / _BLOCK_VALUES))

    def weights(self, proposal: Proposal) -> FloatArray:
        """Return the points' weights over the mean of a draw's. Their mean is its mean square."""
        parts = [proposal.log_density(self.u[r], self._residuals[r]) for r in self._pieces()]
        return np.asarray(np.exp(self._log_density - np.concatenate(parts)))

    def proposal(self, labels: NDArray[np.intp], spare: Patch | None = None) -> Proposal:
        counts = np.bincount(labels) / len(labels)
        patches = [self._patch(np.flatnonzero(labels == k)) for k in range(len(counts))]
        if spare is not None:
            patches, counts = [*patches, spare], np.append(counts, 0.0)
        shares = (1 - _EVEN_SHARE) * counts + _EVEN_SHARE / len(counts)
        return Proposal(self._findings, patches, shares)

    def _patch(self, rows: NDArray[np.intp]) -> Patch:
        z, chart, independent = self.u[rows], None, len(rows) / KINSHIP
        if self._curved:
            features, residuals = self._features[rows], self._residuals[rows]
            middle = [squares(features - features.mean(axis=0)).argmin()]
            chart = Charts.at(z[middle], residuals[middle], self._findings.jacobian(z[middle]))
            z = chart.coordinates(z, residuals)
        shape = Ellipsoid.around(z, independent, lambda: self._findings.normals(self.u[rows[0]]))
        # A fit to few points is too narrow along some axis.
        wider = shape.scales * (1 + math.sqrt(len(shape.scales) / independent))
        return Patch(shape._replace(scales=wider), chart)

    def regrouped(self, labels: NDArray[np.intp], seeds: NDArray[np.intp]) -> NDArray[np.intp]:
        """Start a group at each seed, and let the groups settle by k-means and then by density."""
        features = self._features
        for extra in (features[seeds], features[:0], features[:0], features[:0]):
            members = (labels == np.arange(labels.max() + 1)[:, None]).astype(float)
            centres = np.vstack([members @ features / members.sum(axis=1)[:, None], extra])
            labels = _renumbered((squares(centres) - 2 * features @ centres.T).argmin(axis=1))
        for _ in range(0 if self._curved else 2):
            labels = _renumbered(self.proposal(labels).terms(self.u).argmax(axis=0))
        return labels


def _renumbered(labels: NDArray[np.intp]) -> NDArray[np.intp]:
    """Close the gaps that empty groups leave."""
    return np.asarray(np.cumsum(np.bincount(labels) > 0)[labels] - 1)
