# The operations of a tape. Booleans are 0.0 and 1.0; NaN behaves as it does in NumPy.
#
# To add one, list it last here and in tape.pyi: stored tapes hold these numbers. Those after WHERE
# have one operand. Give its value in point.pxd (apply) and its slope there too (derivative,
# or reverse). It then runs in the lanes, one by one, until function_rows in
# functions.pxd has a vector version. One that reads the tape's data, like QUANTILE, needs a case
# in forward, reverse, other_rows and Tape.check.
#
# A selection with a scale of 1 only picks the more accurate of two formulas, or guards a range. It
# is no corner of g, so FORM does not follow its branches.

cpdef enum Op:
    CONSTANT = 0  # offset
    PARAMETER = 1  # parameters[a]
    INPUT = 2  # offset + the sum over j < b of data[c + j] * u[a + j]
    # One operand, a:
    AFFINE = 3  # scale * a + offset
    QUANTILE = 4  # marginal number b at the normal score a, from the table at data[c]
    ABS = 5
    SQRT = 6
    EXP = 7
    EXPM1 = 8
    LOG = 9
    LOG1P = 10
    SIN = 11
    COS = 12
    TANH = 13
    NDTR = 14
    LOG_NDTR = 15
    NDTRI = 16
    ARCSIN = 17
    ARCCOS = 18
    ARCTAN = 19
    SINH = 20
    COSH = 21
    ARCSINH = 22
    ARCCOSH = 23
    ARCTANH = 24
    CBRT = 25
    ERF = 26
    FLOOR = 27
    RINT = 28
    SIGN = 29
    # Two operands, a and b:
    ADD = 30
    SUBTRACT = 31
    MULTIPLY = 32
    DIVIDE = 33
    POWER = 34
    MINIMUM = 35
    MAXIMUM = 36
    LESS = 37
    LESS_EQUAL = 38
    EQUAL = 39
    ARCTAN2 = 40
    REMAINDER = 41  # with the sign of b, as in Python
    # Three:
    WHERE = 42  # a if c else b
    # One:
    PIECEWISE = 43  # like QUANTILE, from a table that pieces.pxd describes
