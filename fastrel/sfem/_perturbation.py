"""Means and variances from a Taylor series in the field, to first or second order.

The factors on the properties are 1 + L z with standard normal z. A response is expanded as
r0 + g'z + z'Hz / 2, whose mean is r0 + tr(H) / 2 and whose variance is g'g + tr(HH) / 2.
g and tr(H) come for all responses at once, from one solution per column of L. H itself takes one
adjoint solution and one matrix product per response, and no second derivative of the
displacements is ever formed. Where that is too slow for every response, tr(HH) is also the mean of
(v'Hw)^2 over random signs v and w, and one pair gives v'Hw for all responses from three solutions.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fastrel._checks import FloatArray
from fastrel._errors import InputError
from fastrel.probability._streams import Stream
from fastrel.sfem._field import FieldOnMesh, RandomField
from fastrel.sfem._frame import Frame
from fastrel.sfem._outputs import Outputs
from fastrel.sfem._responses import Response
from fastrel.sfem._solver import Inputs

PROBES = 512
_COLUMNS = 128
_MAX_STORED = 200_000_000  # numbers: 1.6 GB
_ALL_RESPONSES_MULTIPLICATIONS = 1e10  # about a second


class Expansion:
    """The series for one frame. A response is a row over (1, displacements, mode forces)."""

    def __init__(self, frame: Frame, fields: Sequence[RandomField]) -> None:
        mesh, self._solve = frame._mesh, frame._stiffness.solve
        self._modes, self._stiffness = mesh.modes, mesh.stiffness
        self._inputs = Inputs(mesh, [FieldOnMesh(field, mesh, moments=True) for field in fields])
        self.rank = self._inputs.normals
        self._pairs = self._inputs.of_modes(mesh)
        mode, side = np.nonzero(self._pairs)  # value 0 is the constant 1
        self._factors = sparse.csr_array(
            (np.ones(len(mode)), (mode, self._pairs[mode, side])),
            shape=(len(self._pairs), self._inputs.values),
        )
        displacements = self._solve(mesh.spread.T @ frame._loading.nodal)
        self._forces = mesh.stiffness * (mesh.modes @ displacements)
        self.nominal = np.concatenate([[1.0], displacements, self._forces])

    def _columns(self) -> Iterator[FloatArray]:
        """Yield L, a few columns at a time."""
        for row, field in zip(self._inputs.first_rows, self._inputs.fields, strict=True):
            for first in range(0, field.factor.shape[1], _COLUMNS):
                part = field.columns(first, first + _COLUMNS)
                columns = np.zeros((self._inputs.values, part.shape[1]))
                columns[row : row + len(part)] = part
                yield columns

    def _relax(self, forces: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the displacements that put extra mode forces back in balance, and their forces."""
        displacements = -self._solve(self._modes.T @ forces)
        return displacements, self._stiffness[:, None] * (self._modes @ displacements)

    def first_order(self, rows: sparse.csr_array) -> tuple[FloatArray, FloatArray]:
        """Return g'g and tr(H) / 2 for each response."""
        variance, coupling = np.zeros(rows.shape[0]), np.zeros((len(self._forces), 1))
        for columns in self._columns():
            factors = self._factors @ columns
            slopes, relief = self._change(rows, self._forces[:, None] * factors)
            variance += np.einsum("ij,ij->i", slopes, slopes)
            coupling[:, 0] += np.einsum("ij,ij->i", factors, relief)
        return variance, self._change(rows, coupling)[0][:, 0]

    def _change(self, rows: sparse.csr_array, extra: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the responses' change with extra mode forces, and the forces that balance them."""
        displacements, relief = self._relax(extra)
        return rows @ np.vstack([0 * extra[:1], displacements, extra + relief]), relief

    def _split(self, rows: sparse.csr_array) -> tuple[sparse.csr_array, sparse.csr_array]:
        end = 1 + self._modes.shape[1]
        return rows[:, 1:end], rows[:, end:]

    def affords_all(self, responses: int) -> bool:
        each = self.rank * (self._inputs.values * self.rank + 10 * len(self._forces)) + 2e6
        return responses * each <= _ALL_RESPONSES_MULTIPLICATIONS

    @functools.cached_property
    def _slopes(self) -> tuple[FloatArray, FloatArray]:
        """L, and the change in each mode's nominal force with each z."""
        if (len(self._forces) + 2 * self._inputs.values + 2 * self.rank) * self.rank > _MAX_STORED:
            raise InputError(
                f"second-order perturbation in {self.rank:,} variables on this frame needs more "
                f'than {8e-9 * _MAX_STORED:.1f} GB; use order=1 or method="neumann"'
            )
        factor = np.empty((self._inputs.values, self.rank))
        reliefs, first = np.empty((len(self._forces), self.rank)), 0
        for columns in self._columns():
            part = slice(first, first := first + columns.shape[1])
            factor[:, part] = columns
            reliefs[:, part] = self._relax(self._forces[:, None] * (self._factors @ columns))[1]
        return factor, reliefs

    def variance(self, rows: sparse.csr_array) -> FloatArray:
        """Return g'g + tr(HH) / 2 for each response."""
        factor, reliefs = self._slopes
        values, by_value = self._inputs.values, sparse.csr_array(self._factors.T)
        weighted = by_value.copy()
        products = np.flatnonzero(self._pairs.all(axis=1))  # modes with a field on E and another
        result = []
        for first in range(0, rows.shape[0], _COLUMNS):
            on_displacements, on_forces = (
                part.T.toarray() for part in self._split(rows[first : first + _COLUMNS])
            )
            loads = on_displacements + self._modes.T @ (self._stiffness[:, None] * on_forces)
            # The response's change with an extra force in each mode.
            for influence in (on_forces - self._modes @ self._solve(loads)).T:
                weighted.data[:] = influence[by_value.indices]
                inner = weighted @ reliefs
                if len(products):
                    cross = (influence * self._forces)[products], tuple(self._pairs[products].T)
                    inner += sparse.csr_array(cross, shape=(values, values)) @ factor
                half = factor.T @ inner
                hessian = half + half.T
                slope = (weighted @ self._forces) @ factor
                result.append(slope @ slope + 0.5 * np.vdot(hessian, hessian))
        return np.array(result)

    def probed_second_order(self, rows: sparse.csr_array) -> tuple[FloatArray, FloatArray]:
        """Return an estimate of tr(HH) / 2 for each response, and its standard error."""
        forces, (first, second) = self._forces[:, None], self._pairs.T
        both = forces * self._pairs.all(axis=1, keepdims=True)
        signs = np.sign(Stream(0).normal((2 * PROBES, self.rank)))
        total, squares = np.zeros(rows.shape[0]), np.zeros(rows.shape[0])
        for part in np.array_split(signs, 2 * PROBES // 64):
            v, w = np.hsplit(self._field_values(part.T), 2)
            extra = both * (v[first] * w[second] + w[first] * v[second])
            for one, other in ((v, w), (w, v)):
                extra += (self._factors @ one) * self._relax(forces * (self._factors @ other))[1]
            terms = self._change(rows, extra)[0] ** 2 / 2
            total += terms.sum(axis=1)
            squares += (terms**2).sum(axis=1)
        mean = total / PROBES
        return mean, np.sqrt(np.maximum(squares / PROBES - mean**2, 0) / (PROBES - 1))

    def _field_values(self, z: FloatArray) -> FloatArray:
        """Return L z."""
        values, used = np.zeros((self._inputs.values, z.shape[1])), 0
        for row, field in zip(self._inputs.first_rows, self._inputs.fields, strict=True):
            size, rank = field.factor.shape
            values[row : row + size] = field.factor @ z[used : used + rank]
            used += rank
        return values


@dataclass(frozen=True)
class StdOnDemand:
    """Gives the standard deviation of a response that was left out, or only estimated."""

    frame: Frame
    fields: tuple[RandomField, ...]
    order: int

    @functools.cached_property
    def _expansion(self) -> Expansion:
        return Expansion(self.frame, self.fields)

    def __reduce__(self) -> tuple[type, tuple[Frame, tuple[RandomField, ...], int]]:
        return StdOnDemand, (self.frame, self.fields, self.order)

    def __call__(self, response: Response) -> float:
        rows = Outputs(
            self.frame._mesh, [(0, self.frame._loading)], 1, [response], table=False
        ).linear
        if self.order == 1:
            return float(np.sqrt(self._expansion.first_order(rows)[0][0]))
        return float(np.sqrt(self._expansion.variance(rows)[0]))
