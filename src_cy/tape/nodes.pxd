# What a tape is made of.

from libc.math cimport NAN

from tape.api cimport Program
from tape.operations cimport ABS, ADD, AFFINE, MAXIMUM, MINIMUM, WHERE


cdef struct Node:
    int op
    int a
    int b
    int c


cdef enum Action:
    # What an instruction does to the values that the one before it left in registers.
    SCALE, SCALE_INPUT, FILL, PLUS, MINUS, FROM, TIMES, OVER, UNDER, SQUARE, OTHER


cdef struct Instruction:
    int action
    int node
    # Rows of the work buffer, or -1. Arithmetic has a first operand only if it is not in registers.
    int first
    int second
    int third
    int store  # for the result, unless only the next instruction needs it
    double scale
    double offset


cdef struct Machine:
    Program program  # first, so that a Program* is a Machine*
    const Node* nodes
    const double* numbers  # scale and offset of each node
    const double* data
    const double* parameters
    const Instruction* instructions  # the last gives g
    int n_instructions
    const int* consumers  # the last node that uses each node; -1 for none
    const int* branches  # pairs: a node, and FIRST or SECOND
    int output
    void* quantiles  # a tuple of Python functions, for scores that the tables do not cover
    # Large functions are called through pointers, since a direct call would copy them into the
    # interpreters' loops and slow those. The last needs NumPy, and so lives in tape.pyx.
    double (*apply)(int op, double a, double b) noexcept nogil
    void (*function_rows)(
        const Machine* m, int op, const double* a, const double* b, double* out, Py_ssize_t width
    ) noexcept nogil
    Py_ssize_t (*quantile_row)(const double* table, const double* z, double* out) noexcept nogil
    Py_ssize_t (*piecewise_row)(const double* table, const double* z, double* out) noexcept nogil
    double (*piecewise)(const double* table, double z, double* slope) noexcept nogil
    void (*exact_quantiles)(
        const Machine* m, int marginal, const double* z, double* x, Py_ssize_t n
    ) noexcept nogil


cdef enum:
    FIRST = 1
    SECOND = 2
    # A quantile table has CELLS cells of width 1 / CELLS_PER_UNIT, centred on zero. Each holds the
    # TERMS coefficients of a polynomial on [-1, 1], then the least and the greatest value.
    CELLS = 144
    CELLS_PER_UNIT = 8
    TERMS = 10
    CELL_SIZE = 12


cdef inline int operand_count(int op) noexcept nogil:
    return 1 if op > WHERE else (op >= AFFINE) + (op >= ADD) + (op >= WHERE)


cdef inline int operand(Node node, int which) noexcept nogil:
    return node.a if which == 0 else node.b if which == 1 else node.c


cdef inline bint selects(int op) noexcept nogil:
    return op == MINIMUM or op == MAXIMUM or op == WHERE or op == ABS


cdef inline double tabled_quantile(const double* table, double z, double* slope) noexcept nogil:
    """NaN outside the table, and in a cell whose polynomial was not accurate enough."""
    cdef double place = z * CELLS_PER_UNIT + 0.5 * CELLS
    if not 0.0 <= place < CELLS:
        slope[0] = NAN
        return NAN
    cdef const double* cell = table + <int>place * CELL_SIZE
    cdef double t = 2.0 * (place - <int>place) - 1.0, x = cell[0], rate = 0.0
    cdef int k
    for k in range(1, TERMS):
        rate = rate * t + x
        x = x * t + cell[k]
    slope[0] = rate * 2.0 * CELLS_PER_UNIT
    x = cell[TERMS] if x < cell[TERMS] else x
    return cell[TERMS + 1] if x > cell[TERMS + 1] else x
