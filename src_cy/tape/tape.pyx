"""A limit state as a list of operations, from standard normal space to g."""

from cpython.exc cimport PyErr_SetInterrupt
from cpython.pycapsule cimport PyCapsule_New
from libc.string cimport memcpy

from common.scratch cimport scratch
from common.vecmath cimport LANES
from tape.api cimport Program, run_points
from tape.cells cimport quantile_row
from tape.functions cimport function_rows
from tape.lanes cimport SPAN, prepare, run, run_span, set_parameters
from tape.nodes cimport (
    CELL_SIZE, CELLS, CELLS_PER_UNIT, FIRST, TERMS, Instruction, Machine, Node, operand,
    operand_count, selects,
)
from tape.pieces cimport (
    GUIDE_CELLS, GUIDE_CELLS_PER_UNIT, QUICK_TERMS, holds_pieces, piecewise, piecewise_row,
)
from tape.point cimport apply, force, forward, reverse
from tape.schedule cimport Plan, schedule

import numpy as np

include "tape/operations.pxd"  # Python sees an enum only in the module that declares it
include "tape/recorder.pxi"

TABLE_LAYOUT = (CELLS, CELLS_PER_UNIT, TERMS)
GUIDE_LAYOUT = (GUIDE_CELLS, GUIDE_CELLS_PER_UNIT, QUICK_TERMS)


cdef void exact_quantiles(
    const Machine* m, int marginal, const double* z, double* x, Py_ssize_t n
) noexcept with gil:
    """Ask the distribution itself for the entries of x that are NaN."""
    cdef Py_ssize_t i
    wanted = [i for i in range(n) if x[i] != x[i]]
    try:
        with np.errstate(all="ignore"):
            values = (<tuple>m.quantiles)[marginal](np.array([z[i] for i in wanted]))
        for i, value in zip(wanted, values):
            x[i] = value
    except KeyboardInterrupt:
        PyErr_SetInterrupt()  # cannot pass through the kernel, so it is raised again after it
    except Exception:
        return  # the NaN stays; whoever reports it transforms the point again, in Python


cdef const void* kept(list keep, values, dtype) except NULL:
    """A private copy that lives as long as ``keep``."""
    cdef bytes raw = np.asarray(values, dtype).tobytes()
    return memcpy(scratch(keep, len(raw)), <char*>raw, len(raw))


cdef class Tape:
    """Operations in the order they run. It is read-only, so threads may share it.

    ``nodes`` holds (op, a, b, c) and ``numbers`` (scale, offset) for each; ``physical`` names the
    node of each variable's physical value, and ``output`` that of g.
    """

    cdef Machine machine
    cdef list keep
    cdef readonly tuple definition
    cdef readonly object capsule
    cdef readonly Py_ssize_t n_inputs, size

    def __init__(self, nodes, numbers, data, physical, int output, tuple quantiles, parameters):
        cdef Machine* m = &self.machine
        cdef Program* p = &m.program
        if self.keep is not None:
            raise TypeError("a Tape cannot be changed")
        self.definition = (nodes, numbers, data, physical, output, quantiles, parameters)
        self.keep = []
        p.n_inputs = self.n_inputs = len(physical)
        p.n_nodes = self.size = len(nodes)
        p.n_parameters = len(parameters)
        if np.shape(nodes) != (self.size, 4) or np.shape(numbers) != (self.size, 2):
            raise ValueError("each node needs four integers and two numbers")
        if not all([0 <= index < self.size for index in (output, *physical)]):
            raise ValueError("an output is not a node")
        m.nodes = <const Node*>kept(self.keep, nodes, np.intc)
        p.physical = <const int*>kept(self.keep, physical, np.intc)
        m.numbers = <const double*>kept(self.keep, numbers, np.float64)
        m.data = <const double*>kept(self.keep, data, np.float64)
        m.parameters = <const double*>kept(self.keep, parameters, np.float64)
        m.output = output
        m.quantiles = <void*>quantiles
        m.apply, m.function_rows, m.exact_quantiles = apply, function_rows, exact_quantiles
        m.piecewise, m.piecewise_row, m.quantile_row = piecewise, piecewise_row, quantile_row
        self.check(len(data), len(quantiles))
        self.list_branches()
        self.plan()
        p.prepare, p.run, p.set_parameters = prepare, run, set_parameters
        p.forward, p.reverse, p.force = forward, reverse, force
        self.capsule = PyCapsule_New(p, "fastrel.Program", NULL)

    cdef check(self, Py_ssize_t n_data, Py_ssize_t n_quantiles):
        cdef Py_ssize_t i
        cdef int k
        cdef Node node
        cdef bint good
        for i in range(max(self.size, self.machine.program.n_parameters)):
            node = self.machine.nodes[min(i, self.size - 1)]
            good = CONSTANT <= node.op <= PIECEWISE and min(node.a, node.b, node.c) >= 0
            good &= (node.op == PARAMETER) == (i < self.machine.program.n_parameters)
            for k in range(operand_count(node.op)):
                good &= operand(node, k) < i
            if node.op == PARAMETER:
                good &= node.a == i
            elif node.op == INPUT:
                good &= 0 < node.b <= min(self.n_inputs - node.a, n_data - node.c)
            elif node.op == QUANTILE:
                good &= node.b < n_quantiles and node.c <= n_data - CELLS * CELL_SIZE
            elif node.op == PIECEWISE and good:
                good = holds_pieces(self.machine.data + min(node.c, n_data), n_data - node.c)
                good &= node.b < n_quantiles
            if not good:
                raise ValueError(f"node {i} is not valid")

    cdef plan(self):
        """Write the instructions for the lanes."""
        cdef Machine* m = &self.machine
        cdef list owner = []
        cdef Py_ssize_t n_rows = schedule(
            m,
            <Plan*>scratch(owner, self.size * sizeof(Plan)),
            <int*>scratch(owner, self.size * sizeof(int)),
            <Instruction*>scratch(self.keep, self.size * sizeof(Instruction)),
        )
        m.program.work_size = m.program.n_parameters + 8 + n_rows * LANES
        m.program.span, m.program.run_span = SPAN, run_span

    cdef list_branches(self):
        cdef Machine* m = &self.machine
        cdef int* last_use = <int*>scratch(self.keep, self.size * sizeof(int))
        cdef int i, k, used
        cdef Node node
        branches, listed = [], set()
        for i in range(self.size):
            node, last_use[i] = m.nodes[i], -1
            for k in range(operand_count(node.op)):
                last_use[operand(node, k)] = i
            for k in range(2 if selects(node.op) and m.numbers[2 * i] == 0.0 else 0):
                used = operand(node, 0 if node.op == ABS else k)
                inner = m.nodes[used].op
                key = (node.op, used, k if node.op == ABS else 0)
                if inner != CONSTANT and (inner != node.op or inner == ABS) and key not in listed:
                    listed.add(key)
                    branches += [i, FIRST + k]
        m.consumers = last_use
        m.branches = <const int*>kept(self.keep, branches, np.intc)
        m.program.n_branches = len(branches)  # two for each pair

    def __reduce__(self):
        return Tape, self.definition

    @property
    def instructions(self):
        """For each step of the lanes: its node, and how many rows it loads and stores."""
        cdef const Instruction* now
        found = []
        for at in range(self.machine.n_instructions):
            now = &self.machine.instructions[at]
            loads = (now.first >= 0) + (now.second >= 0) + (now.third >= 0)
            found.append((now.node, loads, int(now.store >= 0)))
        return found

    def with_parameters(self, parameters):
        """The same tape for other values of its swept constants."""
        return Tape(*self.definition[:6], parameters)

    def evaluate(self, const double[:, ::1] u):
        """Return g at each row of u."""
        cdef const Program* p = &self.machine.program
        if self.capsule is None or u.shape[1] != self.n_inputs:
            raise ValueError("u needs a column for each variable")
        result = np.empty(u.shape[0])
        cdef double[::1] g = result
        cdef list owner = []
        cdef double* rows = <double*>scratch(owner, self.n_inputs * LANES * sizeof(double))
        cdef double* work = <double*>scratch(owner, p.work_size * sizeof(double))
        if u.shape[0]:
            with nogil:
                p.prepare(p, work)
                run_points(p, &u[0, 0], u.shape[0], rows, work, &g[0])
        return result

    def gradients(self, const double[:, ::1] u):
        """Return g and dg/du at each row of u."""
        cdef const Program* p = &self.machine.program
        cdef Py_ssize_t i
        if self.capsule is None or u.shape[1] != self.n_inputs:
            raise ValueError("u needs a column for each variable")
        result = np.empty(u.shape[0]), np.empty((u.shape[0], self.n_inputs))
        cdef double[::1] g = result[0]
        cdef double[:, ::1] gradient = result[1]
        cdef double[:, ::1] work = np.zeros((3, self.size))
        cdef const char* unforced = <const char*>&work[2, 0]
        with nogil:
            p.set_parameters(p, NULL, &work[1, 0], &work[0, 0])
            for i in range(u.shape[0]):
                g[i] = p.forward(p, &u[i, 0], unforced, &work[0, 0])
                p.reverse(p, unforced, &work[0, 0], &work[1, 0], &gradient[i, 0])
        return result
