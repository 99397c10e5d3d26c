"""Spare crude Monte Carlo the detour from uniform variates to normal ones and back.

A uniform, triangular, exponential or extreme-value variable enters a tape as ``Phi(u)``,
``Phi(-u)`` or their logarithms. Where nothing else needs ``u``, ``Phi(u)`` can be drawn directly,
at a tenth of the cost. Uniform variates are the midpoints of 2**52 cells, so ``1 - p`` is exact and
both tails reach a probability of 1e-16, past what the largest number of samples can show.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastrel._checks import FloatArray
from fastrel._kernels import core
from fastrel._kernels.tape import Op, Tape


class DirectDraws(NamedTuple):
    """A tape whose last ``len(signs)`` inputs are uniform; input k was column ``columns[k]``."""

    tape: Tape
    columns: NDArray[np.intp]
    signs: list[float]

    def standard_point(self, inputs: FloatArray) -> FloatArray:
        """Return the point of standard normal space that these inputs stand for."""
        u, first = np.empty(len(inputs)), len(inputs) - len(self.signs)
        scores = [sign * core.ndtri(p) for sign, p in zip(self.signs, inputs[first:], strict=True)]
        u[self.columns] = [*inputs[:first], *scores]
        return u


def direct_draws(tape: Tape) -> DirectDraws:
    """Rewrite ``tape``, so that each input that it only ever takes ``Phi`` of is that value."""
    nodes, numbers, data, *rest = tape.definition
    columns = np.arange(tape.n_inputs)
    if not (signs := _direct_columns(tape)):
        return DirectDraws(tape, columns, [])
    nodes, numbers, data = np.array(nodes), np.array(numbers), np.array(data)
    op, a, b, c = nodes.T
    is_normal = ~np.isin(columns, list(signs))
    columns = np.concatenate([columns[is_normal], list(signs)])
    places, is_probability = np.argsort(columns), np.zeros(len(op), bool)
    for node in np.flatnonzero(op == Op.INPUT):
        own, weights = slice(a[node], a[node] + b[node]), data[c[node] : c[node] + b[node]]
        if is_normal[a[node]]:
            # The direct inputs that lie between correlated ones have no weight, and drop out.
            kept = weights[is_normal[own]]
            weights[: len(kept)], b[node] = kept, len(kept)
        else:
            weights *= signs[a[node]]  # p, or 1 - p for the opposite sign
            numbers[node, 1], is_probability[node] = weights[0] < 0, True
        a[node] = places[a[node]]
    phis = np.flatnonzero((op == Op.NDTR) | (op == Op.LOG_NDTR))
    for node in phis[is_probability[a[phis]]]:
        op[node], numbers[node] = Op.AFFINE if op[node] == Op.NDTR else Op.LOG, (1.0, 0.0)
    return DirectDraws(Tape(nodes, numbers, data, *rest), columns, list(signs.values()))


def _direct_columns(tape: Tape) -> dict[int, float]:
    """Return the inputs that enter only through ``Phi``, each with the sign of its first use."""
    nodes, numbers, data, _, output, *_ = tape.definition
    op, a, b, c = np.transpose(nodes)
    is_phi = (op == Op.NDTR) | (op == Op.LOG_NDTR)
    if not is_phi.any():
        return {}
    binary = (op >= Op.ADD) & (op <= Op.WHERE)
    otherwise_used = {output, *a[(op >= Op.AFFINE) & ~is_phi], *b[binary], *c[op == Op.WHERE]}
    needs_score, plain = np.zeros(tape.n_inputs, bool), set()
    for node in np.flatnonzero(op == Op.INPUT):
        weights = data[c[node] : c[node] + b[node]]
        is_score = len(weights) == 1 and abs(weights[0]) == 1 and numbers[node, 1] == 0
        if is_score and node not in otherwise_used:
            plain.add(node)
        else:
            needs_score[a[node] + np.flatnonzero(weights)] = needs_score[a[node]] = True
    signs: dict[int, float] = {}
    for node in a[is_phi]:
        if node in plain and not needs_score[a[node]]:
            signs.setdefault(int(a[node]), float(data[c[node]]))
    return signs
