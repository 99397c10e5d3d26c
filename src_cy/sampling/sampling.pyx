"""Samplers that draw, evaluate and accumulate a block at a time.

A traced limit state is run on a chunk of a few rows of LANES samples, while they are in cache. Any
other is called from Python once for the whole block, on the same points.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, pow, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from common.scratch cimport scratch
from common.streams cimport Generator, normal_rows, start_block
from common.vecmath cimport LANES, vlog
from common.weights cimport WeightSums, add_weights, clear_weights, weight_totals
from sampling.chains cimport accept, propose
from sampling.inputs cimport draw_inputs
from sampling.lines cimport Line, move_along, narrow, next_trial, start_lines, stretch
from sampling.mixture cimport Mixture, choose_axes, place_samples, weigh_row
from tape.api cimport Program, program_of

include "sampling/levels.pxi"  # functions for Python, which a .pxd cannot hold

cdef double LEAST_SIGMA = 1e-12


@cython.final
cdef class Block:
    """One block's generator, memory and way of evaluating g.

    ``source`` has a ``dimension``, a ``tape`` (or None), and maps points to values when called.
    With a tape it is called only on points that gave NaN, to raise the error or to excuse it.
    """

    cdef Generator* generator
    cdef const Program* program
    cdef double* work
    cdef object source, tape
    cdef list memory
    cdef Py_ssize_t dimension, width, rows, chunk

    def __init__(self, source, const uint64_t[::1] key, uint64_t number, Py_ssize_t size):
        self.source, self.tape, self.dimension = source, source.tape, source.dimension
        if key.shape[0] != 4 or size < 1 or self.dimension < 1:
            raise ValueError("a block needs a key of four words, a sample and a variable")
        self.memory = []
        self.width, self.rows = self.dimension * LANES, (size + LANES - 1) // LANES
        self.chunk = self.rows
        self.generator = <Generator*>scratch(self.memory, sizeof(Generator))
        start_block(self.generator, &key[0], number)
        if self.tape is not None:
            self.program = program_of(self.tape)
            if self.program.n_inputs != self.dimension:
                raise ValueError("the tape has another number of variables")
            self.chunk = max(self.program.span, 2)  # even, for draw_inputs
            self.work = self.doubles(self.program.span * self.program.work_size)
            self.program.prepare(self.program, self.work)

    cdef inline Py_ssize_t rows_from(self, Py_ssize_t first) noexcept nogil:
        """The rows of the chunk that starts at row ``first``. The last chunk may be short."""
        return min(self.chunk, self.rows - first)

    cdef double* doubles(self, Py_ssize_t count) except NULL:
        return <double*>scratch(self.memory, count * sizeof(double))

    cdef int check(self, const double[:, :, ::1] u, const double[:, ::1] g) except -1:
        if (
            u.shape[0] != self.rows or u.shape[1] != self.dimension or u.shape[2] != LANES
            or g.shape[0] != self.rows or g.shape[1] != LANES
        ):
            raise ValueError("u and g do not fit the block")
        return 0

    cdef inline const double* run(
        self, const double* u, Py_ssize_t row, Py_ssize_t rows, const double* before
    ) noexcept nogil:
        """The tape's values on one of a chunk's ``rows``, given those of the row ``before``."""
        if rows < self.program.span:
            return self.program.run(self.program, u + row * self.width, self.work)
        if row == 0 or self.program.span == 1:
            return self.program.run_span(self.program, u + row * self.width, self.work)
        return before + LANES

    cdef int evaluate(
        self, const double* u, double* g, Py_ssize_t used, const double* wanted
    ) except -1 nogil:
        """Evaluate a chunk's first ``used`` samples; if given, just those ``wanted`` (not zero)."""
        cdef const double* values = NULL
        cdef Py_ssize_t i, row, undefined = 0, rows = min((used + LANES - 1) // LANES, self.chunk)
        if self.program == NULL:
            with gil:
                return self.call(u, g, rows, used, wanted, False)
        for row in range(rows):
            values = self.run(u, row, rows, values)
            for i in range(LANES):
                undefined += values[i] != values[i]
            memcpy(g + row * LANES, values, LANES * sizeof(double))
        if undefined:
            with gil:
                return self.call(u, g, rows, used, wanted, True)
        return 0

    cdef int call(
        self, const double* u, double* g, Py_ssize_t rows, Py_ssize_t used, const double* wanted,
        bint only_nan,
    ) except -1:
        cdef Py_ssize_t k, j, m, count = 0, lanes = rows * LANES
        cdef Py_ssize_t[::1] chosen = np.empty(lanes, np.intp)
        cdef double[:, ::1] points
        cdef const double[::1] values
        for k in range(lanes):
            if k >= used or (wanted != NULL and wanted[k] == 0.0):
                g[k] = INFINITY
            elif not only_nan or g[k] != g[k]:
                chosen[count] = k
                count += 1
        if count == 0:
            return 0
        points = array = np.empty((count, self.dimension))
        for m in range(count):
            k = chosen[m]
            for j in range(self.dimension):
                points[m, j] = u[k // LANES * self.width + j * LANES + k % LANES]
        values = np.ascontiguousarray(self.source(array), dtype=np.float64)
        if values.shape[0] != count:
            raise ValueError("the limit state gave another number of values")
        for m in range(count):
            g[chosen[m]] = values[m]
        return 0

    cdef void normals(self, double* u) noexcept nogil:
        normal_rows(self.generator, u, self.dimension)


def count_failures(
    source, key, uint64_t number, Py_ssize_t size, Py_ssize_t n_uniform, bint careful=False
):
    """Return how many of ``size`` samples fail. The last ``n_uniform`` inputs are uniform.

    Unless ``careful``, a tape's NaNs are only counted, and a block with one is done again.
    """
    cdef Block block = Block(source, key, number, size)
    cdef Py_ssize_t first = 0, row, i, used
    cdef Py_ssize_t quick_rows = 0 if careful or block.program == NULL else size // LANES
    cdef double* u = block.doubles((block.chunk + block.chunk % 2) * block.width)
    cdef double* g = block.doubles(block.chunk * LANES)
    cdef double[LANES] hits
    cdef const double* values = NULL
    cdef double value, total = 0.0
    if not 0 <= n_uniform <= block.dimension:
        raise ValueError("there are not that many inputs")
    with nogil:
        for i in range(LANES):
            hits[i] = 0.0
        while first < block.rows:
            draw_inputs(block.generator, block.rows_from(first), block.dimension, n_uniform, u)
            if first + block.chunk <= quick_rows:
                for row in range(block.chunk):
                    values = block.run(u, row, block.chunk, values)
                    for i in range(LANES):
                        value = values[i]
                        hits[i] += 0.0 if value > 0.0 else 1.0 if value <= 0.0 else value
            else:
                used = min(size - first * LANES, block.chunk * LANES)
                block.evaluate(u, g, used, NULL)
                for i in range(used):
                    total += g[i] <= 0.0
            first += block.chunk
        for i in range(LANES):
            total += hits[i]
    if total != total:
        return count_failures(source, key, number, size, n_uniform, True)
    return <long long>total


def draw(
    source, key, uint64_t number, Py_ssize_t size, double spread, double[:, :, ::1] u,
    double[:, ::1] g,
):
    """Fill ``u`` with normal samples of deviation ``spread``, and ``g`` with their values."""
    cdef Block block = Block(source, key, number, size)
    cdef Py_ssize_t first = 0, row, k
    cdef double* points
    block.check(u, g)
    with nogil:
        while first < block.rows:
            points = &u[first, 0, 0]
            for row in range(block.rows_from(first)):
                block.normals(points + row * block.width)
            if spread != 1.0:
                for k in range(block.rows_from(first) * block.width):
                    points[k] *= spread
            block.evaluate(points, &g[first, 0], size - first * LANES, NULL)
            first += block.chunk


cdef Py_ssize_t move_chains(
    Block block, Py_ssize_t size, double threshold, double sigma, const double* u, const double* g,
    double* u_next, double* g_next,
) except -1 nogil:
    cdef Py_ssize_t first = 0, row, moved = 0, d = block.dimension, width = block.width
    while first < block.rows:
        for row in range(first, first + block.rows_from(first)):
            propose(block.generator, d, sigma, u + row * width, u_next + row * width)
        block.evaluate(u_next + first * width, g_next + first * LANES, size - first * LANES, NULL)
        for row in range(first, first + block.rows_from(first)):
            moved += accept(
                d, threshold, size - row * LANES, u + row * width, g + row * LANES,
                u_next + row * width, g_next + row * LANES,
            )
        first += block.chunk
    return moved


def step(
    source, key, uint64_t number, Py_ssize_t size, double threshold, double sigma,
    const double[:, :, ::1] u, const double[:, ::1] g, double[:, :, ::1] u_next,
    double[:, ::1] g_next,
):
    """Advance ``size`` chains by a step within ``g <= threshold``; return how many moved."""
    cdef Block block = Block(source, key, number, size)
    cdef Py_ssize_t moved
    block.check(u, g)
    block.check(u_next, g_next)
    with nogil:
        moved = move_chains(
            block, size, threshold, sigma, &u[0, 0, 0], &g[0, 0], &u_next[0, 0, 0], &g_next[0, 0]
        )
    return moved


cpdef double tuned(
    double sigma, double aim, double moved, double size, Py_ssize_t step
) noexcept nogil:
    """The next spread, once ``moved`` of ``size`` chains have moved and a share ``aim`` should.

    Tuning on the odds keeps up with a domain that narrows tenfold at each level.
    """
    cdef double odds = (moved / aim + 8) / ((size - moved) / (1 - aim) + 8)
    return min(max(sigma * pow(odds, 0.6 / sqrt(min(step + 1, 16))), LEAST_SIGMA), 1.0)


def walk(
    source, const uint64_t[::1] key, uint64_t number, Py_ssize_t size, double threshold,
    double sigma, double[:, :, :, ::1] u, double[:, :, ::1] g, Py_ssize_t steps,
):
    """Take ``steps`` tuned steps, a block number each, cycling through the stored states.

    Returns the last spread, and how many moves were accepted.
    """
    cdef Block block = Block(source, key, number, size)
    cdef Py_ssize_t k, old, new, moved, total = 0, stored = g.shape[0]
    cdef double aim = source.acceptance
    if stored < 2 or u.shape[0] != stored:
        raise ValueError("chains need room for two states")
    block.check(u[0], g[0])
    with nogil:
        for k in range(steps):
            start_block(block.generator, &key[0], number + k)
            old, new = k % stored, (k + 1) % stored
            moved = move_chains(
                block, size, threshold, sigma, &u[old, 0, 0, 0], &g[old, 0, 0], &u[new, 0, 0, 0],
                &g[new, 0, 0],
            )
            sigma, total = tuned(sigma, aim, moved, size, k), total + moved
    return sigma, total


cdef Mixture mixture_of(
    Block block, const double[:, ::1] axes, const double[:, ::1] table
) except *:
    if (
        axes.shape[0] < 1 or axes.shape[1] != block.dimension
        or table.shape[0] != 5 or table.shape[1] != axes.shape[0]
    ):
        raise ValueError("the mixture does not fit the block")
    return Mixture(
        axes.shape[0], axes.shape[1], &axes[0, 0], &table[0, 0], &table[1, 0], &table[2, 0],
        &table[3, 0], &table[4, 0],
    )


cdef void draw_components(
    Block block, const Mixture* mixture, Py_ssize_t* chosen, double* axis, double* u
) noexcept nogil:
    """Draw a row of components, with their axes, and of standard normal samples."""
    choose_axes(block.generator, mixture, chosen, axis)
    block.normals(u)


def weigh_failures(
    source, key, uint64_t number, Py_ssize_t size, const double[:, ::1] axes,
    const double[:, ::1] table, double[:, :, ::1] kept=None, double[:, ::1] kept_weights=None,
):
    """Sample the mixture and return (hits, log_scale, total, squares) of the failures' weights.

    If asked, keep the samples and their log weights (minus infinity for a safe one).
    """
    cdef Block block = Block(source, key, number, size)
    cdef Mixture mixture = mixture_of(block, axes, table)
    cdef double* u = block.doubles(block.chunk * block.width)
    cdef double* g = block.doubles(block.chunk * LANES)
    cdef double* axis = block.doubles(block.width)
    cdef double* terms = block.doubles(mixture.count * LANES)
    cdef double[LANES] log_weight
    cdef Py_ssize_t[LANES] chosen
    cdef WeightSums sums
    cdef Py_ssize_t first = 0, rows, row, i
    cdef bint keep = kept is not None
    if keep:
        block.check(kept, kept_weights)
    with nogil:
        clear_weights(&sums)
        while first < block.rows:
            rows = block.rows_from(first)
            for row in range(rows):
                draw_components(block, &mixture, chosen, axis, u + row * block.width)
                place_samples(&mixture, chosen, axis, u + row * block.width)
            block.evaluate(u, g, size - first * LANES, NULL)
            for row in range(rows):
                weigh_row(&mixture, u + row * block.width, terms, log_weight)
                for i in range(LANES):
                    log_weight[i] = log_weight[i] if g[row * LANES + i] <= 0.0 else -INFINITY
                add_weights(&sums, log_weight, size - (first + row) * LANES)
                if keep:
                    memcpy(&kept_weights[first + row, 0], log_weight, sizeof(log_weight))
            if keep:
                memcpy(&kept[first, 0, 0], u, rows * block.width * sizeof(double))
            first += block.chunk
    return weight_totals(&sums)


def weigh_lines(
    source, key, uint64_t number, Py_ssize_t size, const double[:, ::1] axes,
    const double[:, ::1] table, const double[::1] nodes, double tolerance,
):
    """Return the evaluations made, and (hits, log_scale, total, squares) of ``size`` lines.

    The axes must all differ. Beyond the first and last node a line keeps its state.
    """
    cdef Block block = Block(source, key, number, size)
    cdef Mixture mixture = mixture_of(block, axes, table)
    cdef Py_ssize_t lanes = block.chunk * LANES, n_nodes = nodes.shape[0]
    cdef Line* lines = <Line*>scratch(block.memory, lanes * sizeof(Line))
    cdef double* foot = block.doubles(block.chunk * block.width)
    cdef double* axis = block.doubles(block.chunk * block.width)
    cdef double* u = block.doubles(block.chunk * block.width)
    cdef double* scan = block.doubles(n_nodes * lanes)
    cdef double* g = block.doubles(lanes)
    cdef double* t = block.doubles(lanes)
    cdef double* wanted = block.doubles(lanes)
    cdef Py_ssize_t[LANES] chosen
    cdef WeightSums sums
    cdef Py_ssize_t first = 0, rows, row, k, node, used, active, n_evaluations = 0
    if n_nodes < 2 or not tolerance >= 1e-13:
        raise ValueError("lines need two nodes and a tolerance above rounding")
    with nogil:
        clear_weights(&sums)
        while first < block.rows:
            rows, used = block.rows_from(first), min(size - first * LANES, lanes)
            for row in range(rows):
                k = row * block.width
                draw_components(block, &mixture, chosen, axis + k, foot + k)
                start_lines(&mixture, chosen, axis + k, foot + k, lines + row * LANES)
            for node in range(n_nodes):
                for k in range(lanes):
                    t[k] = nodes[node]
                move_along(rows, block.dimension, foot, axis, t, u)
                block.evaluate(u, scan + node * lanes, used, NULL)
            n_evaluations += used * n_nodes
            for k in range(rows * LANES):
                lines[k].failing, wanted[k] = scan[k] <= 0.0, k < used
            while True:
                active = 0
                for k in range(used):
                    if wanted[k] != 0.0:
                        wanted[k] = next_trial(
                            lines + k, &nodes[0], n_nodes, scan + k, lanes, tolerance, t + k
                        )
                        active += wanted[k] != 0.0
                if active == 0:
                    break
                move_along(rows, block.dimension, foot, axis, t, u)
                block.evaluate(u, g, used, wanted)
                n_evaluations += active
                for k in range(used):
                    if wanted[k] != 0.0:
                        narrow(lines + k, t[k], g[k])
            for k in range(rows * LANES):
                if lines[k].failing:
                    lines[k].probability += stretch(lines[k].entry, INFINITY)
                g[k] = vlog(max(lines[k].probability, 0.0) / lines[k].share)
            for row in range(rows):
                add_weights(&sums, g + row * LANES, used - row * LANES)
            first += block.chunk
    return n_evaluations, weight_totals(&sums)
