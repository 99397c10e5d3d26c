"""Whether the evidence is what the variables' distributions would lead one to expect."""

import math

from fastrel._estimation.doubts import Doubt
from fastrel.reliability._updating.ellipsoid import squares
from fastrel.reliability._updating.exploration import Exploration, impossible
from fastrel.reliability._updating.proposal import Proposal
from fastrel.reliability._updating.swarm import KINSHIP

_UNLIKELY = 1e-3
_LOST = 0.003  # of the points: less is within the error of any estimate
_OUT_OF_REACH = 30.0  # standard deviations: no distribution's tail is computed further
_ADVICE = (
    "pf then rests on the tails of the distributions, so check those, and the evidence's units"
)


def _tail(chi_squared: float, dof: int) -> float:
    if chi_squared <= dof + 2 * math.sqrt(2 * dof):  # most evidence need not load SciPy
        return 1.0
    from scipy.special import chdtrc

    return float(chdtrc(dof, chi_squared))


def _chance(p: float) -> str:
    return f"about {p:.1g}" if p > 1e-300 else "below 1e-300"


def unreached(proposal: Proposal) -> list[Doubt]:
    """Return the doubt about a density that leaves out some of what it was fitted to."""
    if proposal.lost < _LOST:
        return []
    fact = (
        f"sampling cannot reach about {proposal.lost:.1%} of the measured surface, which is too "
        "folded or rough, so pf may be off by as much"
    )
    return [Doubt("unreached", fact, "a larger error_std would smooth it")]


def surprises_of(found: Exploration, log_observed: float | None = None) -> list[Doubt]:
    """Return doubts about unlikely evidence. The inequalities' probability may be known better.

    A density has units, so its size says nothing. But the posterior mean of u'u + r'r, less the
    number of variables, is the squared Mahalanobis distance of linear measurements from their
    prediction, and measures the pull of any other evidence in the same way.
    """
    doubts, findings, swarm = [], found.findings, found.posteriors[0]
    log_observed = found.log_observed if log_observed is None else log_observed
    dimension, worth = findings.dimension, len(swarm.u) / KINSHIP
    for k, readings in zip(findings.measured, findings.readings, strict=True):
        if readings.dof and (p := _tail(readings.scatter, readings.dof)) < _UNLIKELY:
            ratio = math.sqrt(readings.scatter / readings.dof)
            fact = (
                f"the values of {findings.items[k]!r} scatter {ratio:.3g} times as much as "
                f"error_std allows, which is unlikely (a chance of {_chance(p)})"
            )
            doubts.append(
                Doubt("scattered_readings", fact, "too small an error_std overrates them")
            )
    lengths = squares(swarm.u) + squares(swarm.residuals)
    distance = float(lengths.mean() - 3 * lengths.std() / math.sqrt(worth)) - dimension
    dof = len(findings.measured) + min(len(findings.others + findings.observed), dimension)
    if distance > _OUT_OF_REACH**2 + 2 * dof and _tail(distance, dof) < 1e-190:
        raise impossible(findings)
    if log_observed < math.log(_UNLIKELY):
        fact = f"what was observed had a probability of {_chance(math.exp(log_observed))}"
    elif (findings.measured or findings.others) and (p := _tail(distance, dof)) < _UNLIKELY:
        fact = f"the chance of any so far from what the variables predict is {_chance(p)}"
    else:
        return doubts
    return [*doubts, Doubt("unlikely_evidence", f"the evidence is unlikely: {fact}", _ADVICE)]
