"""Find the posterior, and a goal within it, by two independent swarms.

One follows the density as it is. The other is heated, and cooled only at the end: it finds a mode
that is too rare in the posterior to hold a point of the first, and yet is where failure lies.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from fastrel._errors import EvaluationError, InputError
from fastrel._estimation.streams import Stream
from fastrel.reliability._updating.findings import Findings
from fastrel.reliability._updating.swarm import KINSHIP, Goal, Swarm

_LEAST_EVIDENCE = math.log(1e-100)  # inequalities less likely than this are taken for impossible
_LEAST_PF = math.log(1e-40)
# The heat is 1 plus the lesser of these, the second over the root of the variables: the levels
# that cooling takes grow with that root.
_HEAT, _HEAT_IN_MANY = 5.0, 16.0
_NEGLIGIBLE = math.log(0.01)  # a swarm with so little of the other's mass is in a minor mode
_SIZES, _POINTS_PER_VARIABLE = (1000, 4000), 20
_LEAST_SIZE, _EVALUATIONS_PER_POINT = 200, 250  # within a budget; exploring takes about 100


def swarm_size(dimension: int, evaluations: float = math.inf) -> int:
    size = min(max(_POINTS_PER_VARIABLE * dimension, _SIZES[0]), _SIZES[1])
    return int(max(min(size, evaluations / _EVALUATIONS_PER_POINT), _LEAST_SIZE))


class Route(NamedTuple):
    """A swarm on the posterior, and one that went on from it; the second may not have arrived."""

    posterior: Swarm
    end: Swarm
    arrived: bool
    heated: bool

    @property
    def log_share(self) -> float:
        """The logarithm of the goal's posterior probability."""
        return self.end.log_mass - self.posterior.log_mass

    @property
    def bound(self) -> float:
        """An upper bound on that probability, if it did not arrive."""
        unseen = 3 * KINSHIP / len(self.end.u) if self.log_share > _LEAST_PF else 1.0
        return math.exp(self.log_share) * unseen

    @property
    def cov(self) -> float:
        """Its error, from how unevenly the first points' families share in the two swarms."""
        size = len(self.end.families)
        start, end = (np.bincount(s.families, minlength=size) for s in (self.posterior, self.end))
        return math.sqrt(((end - start) ** 2).sum() / size + 1) / math.sqrt(size)


class Exploration:
    """``posteriors`` are swarms on the posterior, and ``hot`` one on its heated form.

    ``log_observed`` is roughly the log probability of the inequalities alone, ``log_mass`` the
    logarithm of the likelihood's integral, and ``peak`` of its greatest value.
    """

    def __init__(
        self, findings: Findings, stream: Stream, size: int, effort: int = 1, heated: bool = True
    ) -> None:
        self.findings, self._branches = findings, 0
        cold = Swarm(findings, stream.child(0), size, effort)
        if (undefined := np.isnan(findings.log_likelihood(cold.u, cold.residuals))).any():
            findings.fail_at(cold.u[undefined.argmax()])
        met = cold.meet_inequalities(_LEAST_EVIDENCE)
        self.log_observed = cold.log_mass
        self._cold = cold if met and cold.meet_likelihood() else None
        self.hot = self._cooled = None
        heat = 1 + min(_HEAT, _HEAT_IN_MANY / math.sqrt(findings.dimension))
        with contextlib.suppress(EvaluationError):  # a function may refuse values so remote
            hot = Swarm(findings, stream.child(1), size, effort, heat)
            if (
                (heated or self._cold is None)
                and hot.meet_inequalities(_LEAST_EVIDENCE / heat)
                and hot.meet_likelihood()
            ):
                met, cooled = True, hot.branch(0)
                cooled.cool()
                self.hot, self._cooled = hot, cooled
        self.posteriors = foremost([s for s in (self._cold, self._cooled) if s is not None])
        if not self.posteriors:
            raise impossible(findings, inequalities=not met)
        self.log_mass = self.posteriors[0].log_mass
        self.peak = max(float(swarm.log_likelihood.max()) for swarm in self.posteriors)

    def routes(self, goal: Goal) -> list[Route]:
        """Lead each swarm on to a goal."""
        self._branches += 1
        start = self._cold or self.posteriors[0]
        cold = start.branch(self._branches)
        routes = [Route(start, cold, cold.pursue(goal, start.log_mass + _LEAST_PF), False)]
        if self.hot is not None and self._cooled is not None:
            with contextlib.suppress(EvaluationError):
                hot = self.hot.branch(self._branches)
                if hot.pursue(goal, hot.log_mass + _LEAST_PF / 2):
                    hot.cool()
                    routes.append(Route(self._cooled, hot, True, True))
        return routes


def foremost(swarms: list[Swarm]) -> list[Swarm]:
    """Leave out a swarm that another shows to have missed nearly all of the mass."""
    most = max((swarm.log_mass for swarm in swarms), default=0.0)
    return [swarm for swarm in swarms if swarm.log_mass >= most + _NEGLIGIBLE]


def arrivals(routes: list[Route]) -> list[Swarm]:
    """Return the swarms that are on the goal."""
    return foremost([route.end for route in routes if route.arrived])


def impossible(findings: Findings, *, inequalities: bool = False) -> InputError:
    """Return the error for evidence that no values of the variables explain."""
    suspects = [findings.items[k] for k in findings.observed] if inequalities else findings.items
    shown = ", ".join(map(repr, suspects[:4])) + (", ..." if len(suspects) > 4 else "")
    advice = "check its signs and units, and the variables' ranges"
    if findings.others and not inequalities:
        advice += ". A likelihood that underflows to 0 can be given as its logarithm, with log=True"
    together = " together" if len(suspects) > 1 else ""
    return InputError(
        f"the evidence is impossible, or all but: no values of the variables were found that "
        f"explain {shown}{together}; {advice}"
    )
