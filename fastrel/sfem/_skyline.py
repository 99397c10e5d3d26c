"""Order the equations, and lay matrices out in the panels of three rows that the kernels read."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from fastrel._checks import FloatArray
from fastrel._errors import InputError

IndexArray: TypeAlias = NDArray[np.intp]

MAX_SKYLINE = 20_000_000  # a thread holds up to eight samples' worth: 1.3 GB


class Panels(NamedTuple):
    """Panel b holds rows 3b to 3b + 2, for start[b + 1] - start[b] columns from first[b]."""

    first: IndexArray
    start: IndexArray
    values: FloatArray  # (all panels' columns, 3)

    @classmethod
    def empty(cls, first: IndexArray, end: IndexArray) -> "Panels":
        start = np.concatenate([[0], np.cumsum(end - first)]).astype(np.intp)
        return cls(first, start, np.zeros((start[-1], 3)))

    def place(self, rows: IndexArray, columns: IndexArray) -> IndexArray:
        """Return where these entries are in the flattened values."""
        panel = rows // 3
        return 3 * (self.start[panel] + columns - self.first[panel]) + rows % 3


def node_order(points: FloatArray, ends: IndexArray, unknowns: IndexArray) -> IndexArray:
    """Return the nodes that have unknowns, in the order whose skyline takes the least work.

    The candidates are sweeps along x and y and reverse Cuthill-McKee. All start from the
    coordinates, so the user's numbering plays no part.
    """
    by_y, by_x = (
        order[unknowns[order] > 0] for order in map(np.lexsort, (points.T, points.T[::-1]))
    )
    links = ends[(unknowns[ends] > 0).all(axis=1)]
    if not len(links):
        return by_y
    rank = np.zeros(len(points), dtype=np.intp)
    rank[by_y] = np.arange(len(by_y))
    both_ways = np.vstack([rank[links], rank[links][:, ::-1]]).astype(np.int32)
    graph = sparse.csr_array((np.ones(len(both_ways)), tuple(both_ways.T)), shape=(len(by_y),) * 2)
    graph.sort_indices()
    rcm = by_y[reverse_cuthill_mckee(graph, symmetric_mode=True)]

    def work(order: IndexArray) -> float:
        rank[order] = np.arange(len(order))
        lowest = np.arange(len(order))
        np.minimum.at(lowest, rank[links].max(axis=1), rank[links].min(axis=1))
        last = np.cumsum(unknowns[order], dtype=float)
        return float(unknowns[order] @ (last - (last - unknowns[order])[lowest]) ** 2)

    return min([by_y[::-1], by_x[::-1], by_y, by_x, rcm], key=work)


def lay_out(modes: sparse.csr_array, stiffness: FloatArray) -> tuple[Panels, sparse.coo_array]:
    """Return an empty skyline for K = B' diag(k) B, and what each mode adds at each place."""
    sizes = np.diff(modes.indptr)
    mode = np.repeat(np.arange(len(sizes)), sizes)
    # Pair each entry of B with itself and with those to its left.
    partners = np.arange(modes.nnz) - modes.indptr[mode] + 1
    right = np.repeat(np.arange(modes.nnz), partners)
    left = right - (np.arange(len(right)) - np.repeat(np.cumsum(partners) - partners, partners))
    rows, columns = modes.indices[right].astype(np.intp), modes.indices[left].astype(np.intp)

    end = np.arange(3, modes.shape[1] + 1, 3)
    first = end - 3
    np.minimum.at(first, rows // 3, columns // 3 * 3)
    if (size := 3 * int((end - first).sum())) > MAX_SKYLINE:
        raise InputError(
            f"the frame's stiffness matrix needs {size:,} entries after reordering; the limit "
            f"is {MAX_SKYLINE:,}. Use fewer divisions"
        )
    skyline = Panels.empty(first, end)
    values = stiffness[mode[right]] * modes.data[right] * modes.data[left]
    where = (skyline.place(rows, columns), mode[right])
    return skyline, sparse.coo_array((values, where), shape=(size, len(sizes)))
