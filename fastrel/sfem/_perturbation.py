"""Means and variances from a Taylor series in the field, to first or second order.

The factors on the properties are 1 + L z with standard normal z. A response is expanded as
r0 + g'z + z'Hz / 2, whose mean is r0 + tr(H) / 2 and whose variance is g'g + tr(HH) / 2.
g and tr(H) come for all responses at once, from one solution per column of L. H itself takes one
adjoint solution and one matrix product per response, and no second derivative of the
displacements is ever formed.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fastrel._checks import FloatArray
from fastrel._errors import InputError
from fastrel.sfem._field import FieldOnMesh, RandomField
from fastrel.sfem._frame import Frame
from fastrel.sfem._outputs import Outputs
from fastrel.sfem._responses import Response
from fastrel.sfem._solver import Inputs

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
        on_displacements, on_forces = self._split(rows)
        variance, coupling = np.zeros(rows.shape[0]), np.zeros((len(self._forces), 1))
        for columns in self._columns():
            factors = self._factors @ columns
            extra = self._forces[:, None] * factors
            displacements, relief = self._relax(extra)
            slopes = on_displacements @ displacements + on_forces @ (extra + relief)
            variance += np.einsum("ij,ij->i", slopes, slopes)
            coupling[:, 0] += np.einsum("ij,ij->i", factors, relief)
        displacements, relief = self._relax(coupling)
        return variance, (on_displacements @ displacements + on_forces @ (coupling + relief))[:, 0]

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

    def second_order(self, rows: sparse.csr_array) -> FloatArray:
        """Return tr(HH) / 2 for each response."""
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
                result.append(0.5 * np.vdot(hessian, hessian))
        return np.array(result)


@dataclass(frozen=True)
class StdOnDemand:
    """Gives the standard deviation of a response that was not computed with the rest."""

    frame: Frame
    fields: tuple[RandomField, ...]
    order: int

    def __call__(self, response: Response) -> float:
        rows = Outputs(
            self.frame._mesh, [(0, self.frame._loading)], 1, [response], table=False
        ).linear
        expansion = Expansion(self.frame, self.fields)
        variance = expansion.first_order(rows)[0]
        if self.order == 2:
            variance += expansion.second_order(rows)
        return float(np.sqrt(variance[0]))
