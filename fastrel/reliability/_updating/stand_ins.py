"""Gaussian processes that stand in for costly quantities, learnt where the update needs them."""

import copy
import math
from typing import NoReturn

import numpy as np

from fastrel._checks import FloatArray
from fastrel._errors import InputError
from fastrel._estimation.streams import Stream
from fastrel.limit_state import Problem
from fastrel.reliability._surrogates.kriging import Kriging, Sites, likeliest, nearly_linear
from fastrel.reliability._updating.ellipsoid import squares
from fastrel.reliability._updating.exploration import Exploration
from fastrel.reliability._updating.findings import Findings
from fastrel.reliability._updating.observables import Account, Observable, TrueObservable
from fastrel.reliability._updating.update import event_within

_FIRST_SPREAD = 1.7  # of the first points, in standard deviations
_SWARM = 300
_ROUNDS = 3, 14
_MOST_POINTS = 400
_FITTED_VARIABLES = 30  # with more, a process takes its parameters as they are
_CHOOSING_ROUNDS = 3  # in which the logarithm of a response is tried as well
_RESOLUTION = 1e-4  # of a quantity's spread: a process resolves no finer error
_BLUR = 3.0  # a measurement's error is widened to this many of its stand-in's
_FINE_BLUR = 0.03  # of the quantity's spread; so little changes pf by next to nothing
_SETTLED = 0.15  # an error in the log likelihood; and in g, over its spread at failure
_REMOTE = 10.0  # standard deviations, beyond which no solver is sent


class _Process:
    """One response, or its logarithm if that is the smoother."""

    def __init__(self) -> None:
        self._thetas: dict[bool, FloatArray | None] = {False: None, True: None}
        self._rounds, self._logarithmic = 0, False

    def fit(self, sites: FloatArray, y: FloatArray) -> None:
        finite = np.isfinite(y)
        if finite.sum() < 2:
            sites, y = sites[:2], np.zeros(2)
        elif (y == -np.inf).any():  # a run that counts as failure
            y = np.where(finite, y, min(y[finite].min(), 0.0) - y[finite].std())
        else:
            sites, y = sites[finite], y[finite]
        self._rounds += 1
        self._sign = math.copysign(1.0, y[0])
        forms = [False, True] if self._rounds <= _CHOOSING_ROUNDS else [self._logarithmic]
        fits = [
            self._fitted(sites, y, form)
            for form in (forms if (self._sign * y > 0).all() else [False])
        ]
        _, self._logarithmic, self._centre, self._scale, self._kriging = min(
            fits, key=lambda f: f[0]
        )

    def _fitted(
        self, sites: FloatArray, y: FloatArray, logarithmic: bool
    ) -> tuple[float, bool, float, float, Kriging]:
        values = np.log(self._sign * y) if logarithmic else y
        centre, scale = float(np.median(values)), float(values.std()) or 1.0
        values, dimension = (values - centre) / scale, sites.shape[1] // 2
        theta = nearly_linear(dimension)
        if dimension <= _FITTED_VARIABLES:
            theta = likeliest(sites, values, None, self._thetas[logarithmic], False)
            self._thetas = {**self._thetas, logarithmic: theta}
        kriging = Kriging(sites, values, theta)
        errors = np.abs(kriging.left_out()[0] - values) * scale * (np.abs(y) if logarithmic else 1)
        return float(np.median(errors)), logarithmic, centre, scale, kriging

    def __call__(self, sites: FloatArray) -> FloatArray:
        values = self._centre + self._scale * self._kriging.mean(sites)
        return self._sign * np.exp(values) if self._logarithmic else values


class StandIn(Observable):
    """Predicts a quantity's responses, and works out the rest of it exactly."""

    def __init__(self, true: TrueObservable, sites: Sites) -> None:
        self.true, self.is_logarithm, self._sites = true, true.is_logarithm, sites
        self.y = np.empty((0, len(true.evaluator.response_columns)))
        self.processes = [_Process() for _ in true.evaluator.response_columns]

    def __call__(self, u: FloatArray) -> FloatArray:
        sites = self._sites(u)
        return self.of(u, np.column_stack([process(sites) for process in self.processes]))

    def of(self, u: FloatArray, y: FloatArray) -> FloatArray:
        """Return the quantity, given its responses."""
        values = self.true.evaluator.combine(self.true.evaluator.margins(u, y))
        # A process of a likelihood may dip below 0, where the likelihood itself does not.
        return np.maximum(values, 1e-300) if self.true.is_plain_likelihood else values

    def fail_at(self, u: FloatArray) -> NoReturn:
        self.true.fail_at(u)


class _Known(Observable):
    """A stand-in's true values at the latest points."""

    def __init__(self, stand_in: StandIn, values: FloatArray) -> None:
        self.is_logarithm, self._values = stand_in.is_logarithm, values

    def __call__(self, u: FloatArray) -> FloatArray:
        return self._values


def first_points(dimension: int) -> int:
    return max(12, 2 * dimension + 2) if dimension <= _FITTED_VARIABLES else dimension + 10


class Apprentice:
    """Learns ``g`` and ``findings``, in which each counted quantity has a stand-in.

    ``blur`` has, for each measurement, an error that is wide enough to hide its stand-in's.
    No choice of a point depends on the budget, so a larger one carries on from a journal.
    """

    def __init__(self, problem: Problem, account: Account, stream: Stream) -> None:
        self._problem, self._account, self._stream = problem, account, stream
        self._sites = Sites(problem)
        self._stand_ins = [StandIn(each, self._sites) for each in account.counted]
        standing: dict[Observable, Observable] = {each.true: each for each in self._stand_ins}
        self.g = standing.get(account.g, account.g)
        self._seen = [standing.get(each, each) for each in account.seen]
        self.learns_evidence = any(isinstance(each, StandIn) for each in self._seen)
        self.u = np.empty((0, problem.dimension))
        self.settled = False

    def learn(self, most: float) -> None:
        """Evaluate up to ``most`` points, in rounds."""
        dimension = self._problem.dimension
        u = _FIRST_SPREAD * self._stream.normal((first_points(dimension), dimension))
        u[0] = 0.0
        self._evaluate(u)
        self._refit()
        if self._account.costly or self.g is self._account.g:
            self._account.g.balance(u)
        self.blur = (
            _BLUR * _FINE_BLUR * self.findings.spreads[self.findings.measured] * self._learnt
        )
        for turn in range(1, _ROUNDS[1] + 1):
            room = int(min(most, max(_MOST_POINTS, 3 * dimension)) - len(self.u))
            u, kinds = (part[: max(room, 0)] for part in self._next_points(turn))
            if not len(u):
                break
            self._judge(u, kinds)
            self._refit()
            if self.settled and turn >= _ROUNDS[0]:
                break

    @property
    def _learnt(self) -> FloatArray:
        """For each measurement, 1 if it has a stand-in."""
        return np.array([float(isinstance(self._seen[k], StandIn)) for k in self.findings.measured])

    def _evaluate(self, u: FloatArray) -> None:
        for each in self._stand_ins:
            each.y = np.vstack([each.y, each.true.responses(u)])
        self.u = np.vstack([self.u, u])

    def _refit(self) -> None:
        sites, done = self._sites(self.u), dict[bytes, _Process]()
        for each in self._stand_ins:
            for column, y in enumerate(each.y.T):
                if (key := y.tobytes()) not in done:  # an output may serve several quantities
                    done[key] = copy.copy(each.processes[column])
                    done[key].fit(sites, y)
                each.processes[column] = done[key]
        self.findings = findings = Findings(self._problem.given, self._seen, self.u.shape[1])
        self.findings = findings.blurred(
            _RESOLUTION * findings.spreads[findings.measured] * self._learnt
        )

    def _next_points(self, turn: int) -> tuple[FloatArray, FloatArray]:
        """Return points, and for each whether it is of the event (2), the posterior (1) or not."""
        stream, dimension = self._stream.child(turn), self.u.shape[1]
        size = min(max(dimension + 4, 8), 24)
        try:
            found = Exploration(self.findings.blurred(self.blur), stream, _SWARM)
        except InputError:  # the stand-ins cannot yet explain the evidence
            return 2 * _FIRST_SPREAD * stream.normal((2 * size, dimension)), np.zeros(2 * size)
        routes = event_within(found, self.g)[1]
        ends = [route.end for route in routes if route.arrived] or [routes[0].end]
        clouds = [(2, np.concatenate([swarm.u for swarm in ends]))]
        if self.learns_evidence:
            clouds.append((1, np.concatenate([swarm.u for swarm in found.posteriors])))
        if turn < _ROUNDS[0] and found.hot is not None:  # for modes that the stand-ins lack
            clouds.append((0, found.hot.u))
        u, kinds = self.u, []
        for kind, cloud in clouds:
            if len(cloud := cloud[np.abs(cloud).max(axis=1) < _REMOTE]):
                typical = cloud[:: -(-2 * len(cloud) // size)] if kind else cloud[:0]
                u = _spread_out(cloud, np.vstack([u, typical]), size - len(typical))
                kinds += [kind] * size
        return u[len(self.u) :], np.array(kinds)

    def _judge(self, u: FloatArray, kinds: FloatArray) -> None:
        """Evaluate new points, and see how well the stand-ins predicted them."""
        self._evaluate(u)
        self.settled = False
        known = {each: _Known(each, each.of(u, each.y[-len(u) :])) for each in self._stand_ins}
        if not (near := kinds > 0).any():
            return
        guess = self.findings
        true = guess.on([known.get(each, each) for each in self._seen])  # type: ignore[call-overload]
        errors = (true.residuals(u) - guess.residuals(u))[near] * guess.stds
        self.blur = _BLUR * np.sqrt(self._learnt.sum() * _mean_square(errors))
        wide = self.blur > np.maximum(guess.stds, _FINE_BLUR * guess.spreads[guess.measured])
        logs = [each.blurred(self.blur).log_likelihood(u)[near] for each in (true, guess)]
        agree = (logs[0] == logs[1]) | (np.abs(logs[0] - logs[1]) < 4 * _SETTLED)
        self.settled = not wide.any() and agree.mean() > 1 - _SETTLED
        if isinstance(self.g, StandIn) and (failing := kinds == 2).any():
            values = known[self.g](u)
            error = math.sqrt(_mean_square((values - self.g(u))[failing]))
            self.settled &= error < _SETTLED * math.sqrt(_mean_square(values[failing]))


def _mean_square(values: FloatArray) -> FloatArray:
    """Return that of each column's finite values."""
    finite = np.isfinite(values)
    return np.asarray(
        (np.where(finite, values, 0.0) ** 2).sum(axis=0) / np.maximum(finite.sum(axis=0), 1)
    )


def _spread_out(cloud: FloatArray, u: FloatArray, count: int) -> FloatArray:
    """Add to u the points of a cloud that are farthest from any so far."""
    gaps = (squares(u) - 2 * cloud @ u.T).min(axis=1) + squares(cloud)
    for _ in range(count):
        u = np.vstack([u, cloud[gaps.argmax()]])
        gaps = np.minimum(gaps, squares(cloud - u[-1]))
    return u
