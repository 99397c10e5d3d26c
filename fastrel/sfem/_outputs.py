"""Write responses as the sparse rows that the kernels evaluate.

A sample's state is its input values, its displacements and the forces in its modes. Loads enter
as multiples of input values, so even their part of a response is linear in the state.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from fastrel._checks import FloatArray
from fastrel.sfem._mesh import Loading, Mesh
from fastrel.sfem._responses import Response, Stress, table_starts
from fastrel.sfem._skyline import IndexArray

STRESS_ROWS = 7


class Outputs:
    """The responses that one job needs: the whole table or not, and some chosen ones.

    ``loadings`` pairs an input value's row with a load case that it multiplies. The kernel's
    outputs are the rows of ``linear``, then the rows of ``stress_sets``.
    """

    def __init__(
        self,
        mesh: Mesh,
        loadings: Sequence[tuple[int, Loading]],
        values: int,
        chosen: Sequence[Response] = (),
        *,
        table: bool,
        stresses: bool = True,
    ) -> None:
        self._mesh, self._loadings, self._values = mesh, loadings, values
        self.loads = sparse.csr_array(
            mesh.spread.T @ self._by_value([c.nodal for c in self._cases])
        )
        forces = self._rows([c.fixed_end for c in self._cases], modes=mesh.end_forces)
        entries = self._linear_entries(forces)

        # Most entries of the table are zero by construction, and the kernel need not see them.
        used = np.flatnonzero(np.diff(entries.indptr)) if table else np.zeros(0, dtype=np.intp)
        sums = [response for response in chosen if not isinstance(response, Stress)]
        self.linear = sparse.vstack([entries[used], self._weights(sums) @ entries], format="csr")

        stressed = np.flatnonzero(mesh.has_stress & (table and stresses))
        members, first = np.unique(mesh.member[stressed], return_index=True)
        sets = [*np.split(stressed, first[1:]), stressed] if len(stressed) else []
        peaks = [response for response in chosen if isinstance(response, Stress)]
        self._set_stresses([*sets, *(peak._elements(mesh) for peak in peaks)], forces)

        rows, start = self.linear.shape[0], table_starts(mesh)[2]
        self.count = rows + len(sets) + len(peaks)
        places = dict(zip(sums, range(len(used), rows), strict=True))
        places |= dict(zip(peaks, range(rows + len(sets), self.count), strict=True))
        self.chosen = np.array([places[response] for response in chosen], dtype=np.intp)
        stress_entries = start + np.append(members, len(mesh.member_names))[: len(sets)]
        self._entries = np.concatenate([used, stress_entries])
        self._sources = np.concatenate([np.arange(len(used)), rows + np.arange(len(sets))])

    def table(self, outputs: FloatArray) -> FloatArray:
        """Return the table from one value for each output. A stress that is not known is NaN."""
        start = table_starts(self._mesh)[2]
        table = np.zeros(start + len(self._mesh.member_names) + 1)
        table[start:] = np.nan
        table[self._entries] = outputs[self._sources]
        return table

    @property
    def _cases(self) -> list[Loading]:
        return [case for _, case in self._loadings]

    def _by_value(self, columns: Sequence[FloatArray]) -> sparse.csr_array:
        """Put each load case's column under the input value that multiplies it."""
        dense = np.column_stack([np.ravel(column) for column in columns])
        rows, case = np.nonzero(dense)
        where = rows, np.array([row for row, _ in self._loadings])[case]
        return sparse.csr_array((dense[rows, case], where), shape=(len(dense), self._values))

    def _rows(
        self,
        loads: Sequence[FloatArray],
        displacements: sparse.csr_array | None = None,
        modes: sparse.csr_array | None = None,
    ) -> sparse.csr_array:
        first = self._by_value(loads)
        n_modes, equations = self._mesh.modes.shape
        parts = [
            sparse.csr_array((first.shape[0], size)) if part is None else part
            for part, size in ((displacements, equations), (modes, n_modes))
        ]
        return sparse.hstack([first, *parts], format="csr")

    def _linear_entries(self, forces: sparse.csr_array) -> sparse.csr_array:
        mesh, cases = self._mesh, self._cases
        joints = np.column_stack([6 * mesh.first_element[:-1], 6 * mesh.first_element[1:] - 3])
        reactions = self._rows([-c.nodal * mesh.held.ravel() for c in cases], modes=mesh.reactions)
        parts = [
            self._rows([0 * c.nodal for c in cases], displacements=mesh.spread),
            forces[(joints[..., None] + np.arange(3)).ravel()],
            reactions[: 3 * len(mesh.node_names)],
        ]
        entries = sparse.vstack(parts, format="csr")
        entries.eliminate_zeros()
        return entries

    def _weights(self, responses: Sequence[Response]) -> sparse.csr_array:
        weights = [response._weights(self._mesh) for response in responses]
        return sparse.csr_array(
            (
                np.array([value for row in weights for value in row.values()], dtype=float),
                np.array([entry for row in weights for entry in row], dtype=np.intp),
                np.cumsum([0, *map(len, weights)]),
            ),
            shape=(len(weights), table_starts(self._mesh)[2]),
        )

    def _set_stresses(self, sets: Sequence[IndexArray], forces: sparse.csr_array) -> None:
        """Write N / A and M / Z along each element as polynomials in the fraction of its length.

        The rows are N0, M0, M1, and then those of a distributed load: N1, N2, M2, M3.
        """
        mesh = self._mesh
        listed = np.concatenate([np.zeros(0, dtype=np.intp), *sets])
        self.sections, columns = np.unique(listed, return_inverse=True)
        self.stress_sets = sparse.csr_array(
            (np.ones(len(listed)), columns, np.cumsum([0, *map(len, sets)])),
            shape=(len(sets), len(self.sections)),
        )
        e, n = self.sections, len(self.sections)
        if n == 0:
            self.polynomials = sparse.csr_array((0, forces.shape[1]))
            return
        length, over_area = mesh.length[e], 1 / mesh.A[e]
        over_modulus = np.divide(1, mesh.Z[e], out=np.zeros(n), where=mesh.Z[e] > 0)
        from_ends = sparse.csr_array(
            (
                np.column_stack([-over_area, -over_modulus, length * over_modulus]).ravel(),
                (
                    (STRESS_ROWS * np.arange(n)[:, None] + [0, 1, 2]).ravel(),
                    (6 * e[:, None] + [0, 2, 1]).ravel(),
                ),
            ),
            shape=(STRESS_ROWS * n, forces.shape[0]),
        )

        def from_load(case: Loading) -> FloatArray:
            along = -(length * over_area) * case.along[e].T
            across = length**2 * over_modulus * case.across[e].T
            terms = [
                along[0],
                (along[1] - along[0]) / 2,
                across[0] / 2,
                (across[1] - across[0]) / 6,
            ]
            return np.column_stack([np.zeros((n, 3)), *terms])

        self.polynomials = from_ends @ forces + self._rows([from_load(c) for c in self._cases])
        self.polynomials.eliminate_zeros()
