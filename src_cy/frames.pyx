"""Solve a plane frame for many samples at once, from random numbers to forces and statistics."""

from libc.math cimport INFINITY, NAN
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from frame_cholesky cimport solve_pack
from frame_field cimport Marginal, correlate, to_factors
from frame_layout cimport Panels, Sparse, Structure, combine, lanes_of
from frame_neumann cimport substitute, sum_series
from frame_responses cimport STRESS_ROWS, add_powers, element_stress, largest_of, mode_forces
from packs cimport PACK, ROW, pack
from streams cimport Generator, normal_rows, start_block
from vecmath cimport LANES

import numpy as np


cdef struct Workspace:
    pack* state  # the number 1, the scalar inputs, the fields, the displacements, the mode forces
    pack* displacements
    pack* normals
    pack* factors
    pack* stresses
    pack* scratch
    pack* skyline


cdef int require(bint condition) except -1:
    if not condition:
        raise ValueError("the frame's arrays do not fit together")
    return 0


cdef class Solver:
    """A frame with its random inputs and its responses. Threads may share one.

    ``fastrel.sfem._solver`` makes the arguments. Every index is checked here, once.
    """

    cdef Structure structure
    cdef Panels field
    cdef Sparse linear, polynomials, stress_sets
    cdef const Py_ssize_t* group_inputs
    cdef const Py_ssize_t* section_inputs
    cdef const double[:, ::1] marginals
    cdef Py_ssize_t scalars, normals, values, equations, groups, sections, outputs, state_rows
    cdef list arrays

    def __init__(
        self, *, modes, stiffness, group, group_inputs, loads, skyline, terms, place,
        scalars, normals, field, marginals, linear, polynomials, section_inputs, stress_sets,
    ):
        self.arrays = []
        self.scalars, self.normals = scalars, normals
        require(scalars >= 0 and normals >= 0)
        self.field = self.panels(field, normals)
        self.values = 1 + scalars + 3 * self.field.count
        self.marginals = np.array(marginals, dtype=np.float64).reshape(-1, 6)
        for row in np.asarray(self.marginals):
            require(0 <= row[0] <= row[0] + row[1] <= self.values)

        first, start, _ = skyline
        self.equations, self.groups = 3 * len(first), len(group_inputs)
        require(self.groups > 0 and not (first % 3).any())
        require((first + np.diff(start) == 3 * np.arange(1, len(first) + 1)).all())
        require((np.diff(start) >= 3).all())
        self.structure.skyline = self.panels(skyline, self.equations)
        self.structure.modes = self.sparse(modes, modes.shape[0], self.equations)
        self.structure.stiffness = self.numbers(stiffness, modes.shape[0])
        self.structure.group = self.indices(group, modes.shape[0], self.groups)
        self.structure.loads = self.sparse(loads, self.equations, self.values)
        self.structure.terms = self.sparse(terms, len(first), self.groups)
        self.structure.place = self.indices(place, terms.indptr[len(first)], 3 * start[len(first)])
        self.group_inputs = self.indices(group_inputs, 2 * self.groups, self.values)

        self.state_rows = self.values + self.equations + modes.shape[0]
        self.sections = len(section_inputs)
        self.section_inputs = self.indices(section_inputs, 2 * self.sections, self.values)
        self.linear = self.sparse(linear, linear.shape[0], self.state_rows)
        self.polynomials = self.sparse(polynomials, STRESS_ROWS * self.sections, self.state_rows)
        self.stress_sets = self.sparse(stress_sets, stress_sets.shape[0], self.sections)
        self.outputs = self.linear.rows + self.stress_sets.rows

    cdef const Py_ssize_t* indices(self, given, Py_ssize_t size, Py_ssize_t end) except NULL:
        array = np.asarray(given, dtype=np.intp).ravel()
        require(array.size == size and (size == 0 or 0 <= array.min() <= array.max() < end))
        cdef const Py_ssize_t[::1] kept = np.append(array, 0)  # never empty
        self.arrays.append(kept)
        return &kept[0]

    cdef const double* numbers(self, given, Py_ssize_t size) except NULL:
        array = np.ascontiguousarray(given, dtype=np.float64).ravel()
        require(array.size == size)
        cdef const double[::1] kept = array if size else np.zeros(1)
        self.arrays.append(kept)
        return &kept[0]

    cdef Sparse sparse(self, matrix, Py_ssize_t rows, Py_ssize_t columns) except *:
        cdef Sparse result
        size = len(matrix.data)
        result.rows = rows
        result.start = self.indices(matrix.indptr, rows + 1, size + 1)
        result.column = self.indices(matrix.indices, size, columns)
        result.value = self.numbers(matrix.data, size)
        return result

    cdef Panels panels(self, matrix, Py_ssize_t columns) except *:
        cdef Panels result
        first, start, value = matrix
        result.count = len(first)
        result.first = self.indices(first, result.count, columns + 1)
        result.start = self.indices(start, result.count + 1, start[result.count] + 1)
        require((np.diff(start) >= 0).all() and (first + np.diff(start) <= columns).all())
        result.value = self.numbers(value, 3 * start[result.count])
        return result

    cdef Py_ssize_t workspace_size(self) noexcept:
        cdef Py_ssize_t rows = self.state_rows + self.normals + self.groups + self.sections
        cdef Py_ssize_t packs = 3 * self.structure.skyline.start[self.structure.skyline.count]
        return (rows + 2 * self.equations + 1) * LANES + packs * PACK

    def workspace(self):
        """Return the memory that one thread needs."""
        return np.zeros(self.workspace_size())

    cdef Workspace divide(self, double[::1] memory) except *:
        cdef Workspace w
        require(memory.shape[0] == self.workspace_size())
        w.state = <pack*>((<size_t>&memory[0] + 63) // 64 * 64)
        w.displacements = w.state + self.values * ROW
        w.normals = w.state + self.state_rows * ROW
        w.factors = w.normals + self.normals * ROW
        w.stresses = w.factors + self.groups * ROW
        w.scratch = w.stresses + self.sections * ROW
        w.skyline = w.scratch + 2 * self.equations * ROW
        return w

    cdef void prepare(self, Workspace* w) noexcept nogil:
        """Turn the normal variates into fields, and those into factors on the stiffnesses."""
        cdef Marginal marginal
        cdef Py_ssize_t k, p
        cdef const pack* a
        cdef const pack* b
        for k in range(LANES):
            lanes_of(w.state, 0)[k] = 1.0
        correlate(&self.field, w.normals, w.state + (1 + self.scalars) * ROW)
        for k in range(self.marginals.shape[0]):
            marginal.first_row = <Py_ssize_t>self.marginals[k, 0]
            marginal.rows = <Py_ssize_t>self.marginals[k, 1]
            marginal.lognormal = self.marginals[k, 2] != 0.0
            marginal.spread = self.marginals[k, 3]
            marginal.cut_tail = self.marginals[k, 4]
            marginal.unaffected = self.marginals[k, 5]
            to_factors(&marginal, <double*>w.state)
        for k in range(self.groups):
            a = w.state + self.group_inputs[2 * k] * ROW
            b = w.state + self.group_inputs[2 * k + 1] * ROW
            for p in range(ROW):
                w.factors[k * ROW + p] = a[p] * b[p]

    cdef void load(self, Workspace* w) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.equations):
            combine(&self.structure.loads, k, w.state, w.displacements + k * ROW)

    cdef void solve_directly(self, Workspace* w, Py_ssize_t lanes) noexcept nogil:
        """A sample whose stiffness is not positive definite gets NaN displacements."""
        cdef pack* y = w.scratch
        cdef pack* inverse_pivots = w.scratch + self.equations
        cdef const double* pivots = <const double*>inverse_pivots
        cdef Py_ssize_t p, k, i, good
        self.load(w)
        for p in range((lanes + PACK - 1) // PACK):
            for k in range(self.equations):
                y[k] = w.displacements[k * ROW + p]
            solve_pack(&self.structure, w.factors + p, w.skyline, inverse_pivots, y)
            good = 0
            for k in range(self.equations * PACK):
                good += (pivots[k] > 0.0) & (pivots[k] < INFINITY)
            if good < self.equations * PACK:
                for k in range(self.equations * PACK):
                    if not 0.0 < pivots[k] < INFINITY:
                        (<double*>y)[k % PACK] = NAN
                for i in range(PACK):
                    if (<double*>y)[i] != (<double*>y)[i]:
                        for k in range(self.equations):
                            (<double*>y)[k * PACK + i] = NAN
            for k in range(self.equations):
                w.displacements[k * ROW + p] = y[k]

    cdef Py_ssize_t solve_by_series(
        self, Workspace* w, double tolerance, Py_ssize_t max_terms
    ) noexcept nogil:
        self.load(w)
        return sum_series(
            &self.structure, w.factors, self.groups, tolerance, max_terms, w.displacements,
            w.scratch,
        )

    cdef void recover(self, Workspace* w) noexcept nogil:
        cdef Py_ssize_t k
        mode_forces(
            &self.structure, w.factors, w.displacements, w.displacements + self.equations * ROW
        )
        for k in range(self.sections):
            element_stress(
                &self.polynomials,
                k,
                w.state,
                lanes_of(w.state, self.section_inputs[2 * k]),
                lanes_of(w.state, self.section_inputs[2 * k + 1]),
                lanes_of(w.stresses, k),
            )

    cdef inline void output(self, Workspace* w, Py_ssize_t k, double* row) noexcept nogil:
        if k < self.linear.rows:
            combine(&self.linear, k, w.state, <pack*>row)
        else:
            largest_of(&self.stress_sets, k - self.linear.rows, <double*>w.stresses, row)

    cdef void accumulate(
        self, Workspace* w, Py_ssize_t lanes, const double* centres, double* sums
    ) noexcept nogil:
        cdef double[LANES] row
        cdef Py_ssize_t k, i
        for k in range(self.outputs):
            self.output(w, k, row)
            for i in range(lanes, LANES):
                row[i] = centres[k]
            add_powers(<pack*>row, centres[k], sums + 4 * k)

    def sample(
        self,
        double[::1] memory,
        const uint64_t[::1] key,
        uint64_t first_group,
        double tolerance,
        Py_ssize_t max_terms,
        const double[::1] centres,
        double[:, ::1] sums,
        const Py_ssize_t[::1] chosen,
        double[:, ::1] kept,
    ):
        """Draw and solve one sample for each column of ``kept``, which gets the chosen outputs.

        Sums of powers of every output go to ``sums``. With ``max_terms`` the Neumann series is
        used, and a group of samples for which that is too few is solved directly. Return the
        terms summed over the samples, and the number of samples solved directly.
        """
        cdef Workspace w = self.divide(memory)
        cdef Generator generator
        cdef double[LANES] row
        cdef Py_ssize_t g, k, lanes, terms, all_terms = 0, direct = 0, n = kept.shape[1]
        require(key.shape[0] == 4 and self.scalars == 0 and self.outputs > 0)
        require(centres.shape[0] == sums.shape[0] == self.outputs and sums.shape[1] == 4)
        require(kept.shape[0] == chosen.shape[0])
        for k in range(chosen.shape[0]):
            require(0 <= chosen[k] < self.outputs)
        with nogil:
            for g in range((n + LANES - 1) // LANES):
                lanes = min(LANES, n - g * LANES)
                draw(&generator, &key[0], first_group + g, w.normals, self.normals)
                self.prepare(&w)
                terms = self.solve_by_series(&w, tolerance, max_terms) if max_terms > 0 else 0
                all_terms += terms * lanes
                if terms == 0:
                    self.solve_directly(&w, lanes)
                    direct += lanes
                self.recover(&w)
                self.accumulate(&w, lanes, &centres[0], &sums[0, 0])
                for k in range(chosen.shape[0]):
                    self.output(&w, chosen[k], row)
                    memcpy(&kept[k, g * LANES], row, lanes * sizeof(double))
        return all_terms, direct

    def evaluate(self, double[::1] memory, const double[:, :] inputs, double[:, ::1] out):
        """Solve for each row of ``inputs``: its scalars, then its normal variates.

        ``out`` gets a row for each output and a column for each sample.
        """
        cdef Workspace w = self.divide(memory)
        cdef double[LANES] row
        cdef double* target
        cdef Py_ssize_t g, k, i, lanes, n = inputs.shape[0]
        require(inputs.shape[1] == self.scalars + self.normals)
        require(out.shape[0] == self.outputs and out.shape[1] == n)
        with nogil:
            for g in range((n + LANES - 1) // LANES):
                lanes = min(LANES, n - g * LANES)
                for k in range(inputs.shape[1]):
                    if k < self.scalars:
                        target = lanes_of(w.state, 1 + k)
                    else:
                        target = lanes_of(w.normals, k - self.scalars)
                    for i in range(LANES):  # scalar: a transposition
                        target[i] = inputs[g * LANES + min(i, lanes - 1), k]
                self.prepare(&w)
                self.solve_directly(&w, lanes)
                self.recover(&w)
                for k in range(self.outputs):
                    self.output(&w, k, row)
                    memcpy(&out[k, g * LANES], row, lanes * sizeof(double))

    def draw_values(
        self, double[::1] memory, const uint64_t[::1] key, uint64_t group, double[:, ::1] out
    ):
        """Write the input values that ``sample`` draws for one group of samples."""
        cdef Workspace w = self.divide(memory)
        cdef Generator generator
        require(key.shape[0] == 4 and out.shape[0] == self.values and out.shape[1] == LANES)
        draw(&generator, &key[0], group, w.normals, self.normals)
        self.prepare(&w)
        memcpy(&out[0, 0], w.state, self.values * LANES * sizeof(double))

    def factorise(self, double[::1] memory, double[::1] out):
        """Write the skyline of factors of the nominal stiffness, whatever its pivots are."""
        cdef Workspace w = self.divide(memory)
        cdef Py_ssize_t k
        require(out.shape[0] == 3 * self.structure.skyline.start[self.structure.skyline.count])
        with nogil:
            for k in range(self.groups * LANES):
                (<double*>w.factors)[k] = 1.0
            self.solve_directly(&w, 1)
            for k in range(out.shape[0]):
                out[k] = (<double*>w.skyline)[k * PACK]

    def solve_nominal(self, double[::1] memory, double[:, ::1] columns):
        """Replace each column of loads with its displacements under the nominal stiffness."""
        cdef Workspace w = self.divide(memory)
        cdef Py_ssize_t g, k, size, n = columns.shape[1]
        require(columns.shape[0] == self.equations)
        with nogil:
            for g in range((n + LANES - 1) // LANES):
                size = min(LANES, n - g * LANES) * sizeof(double)
                for k in range(self.equations):
                    memcpy(lanes_of(w.scratch, k), &columns[k, g * LANES], size)
                substitute(&self.structure.skyline, w.scratch)
                for k in range(self.equations):
                    memcpy(&columns[k, g * LANES], lanes_of(w.scratch, k), size)


cdef void draw(
    Generator* generator, const uint64_t* key, uint64_t group, pack* out, Py_ssize_t rows
) noexcept nogil:
    """Each group of LANES samples has its own stream, however groups are gathered into blocks."""
    start_block(generator, key, group)
    normal_rows(generator, <double*>out, rows)
