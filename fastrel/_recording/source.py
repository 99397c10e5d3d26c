"""The source of a user's function, and the outside names that it reads."""

import ast
import dis
import functools
import linecache
import textwrap
import warnings
from collections.abc import Iterator
from types import CodeType
from typing import Any

MAX_LINES = 200
_KEPT_CODES = 512
# The instructions whose arguments tell two functions apart. The others vary with how the code was
# compiled: a notebook compiles a cell one statement at a time.
_TELLING = ("FAST", "CONST", "SMALL_INT", "GLOBAL", "DEREF", "BINARY", "COMPARE", "UNARY", "ATTR")


class FunctionSource:
    """Holds a file's lines as they were at the first call, and finds the function in them later."""

    def __init__(self, code: CodeType, file: str) -> None:
        linecache.checkcache(file)
        self._code, self._file, self._lines = code, file, linecache.getlines(file)
        steps = [step for inner in _within(code) for step in dis.get_instructions(inner)]
        self.globals = _arguments(steps, "LOAD_GLOBAL")
        self.attributes = _arguments(steps, "LOAD_ATTR", "LOAD_METHOD")

    @functools.cached_property
    def found(self) -> dict[str, Any]:
        """The ``file``, with the ``line`` and ``source`` or else why they are ``missing``."""
        if not self._lines:
            return {"file": self._file, "missing": "Python kept no source for this function."}
        if (node := self._node()) is None:
            why = "The file's text is not that of the function that ran, so it is not shown."
            return {"file": self._file, "missing": why}
        first = _first_line(node)
        text = "".join(self._lines[first - 1 : node.end_lineno])
        if isinstance(node, ast.Lambda):
            text = ast.get_source_segment("".join(self._lines), node) or text
        lines = textwrap.dedent(text).rstrip().split("\n")
        shown, rest = "\n".join(lines[:MAX_LINES]), max(len(lines) - MAX_LINES, 0)
        return {"file": self._file, "line": first, "source": shown, "further_lines": rest}

    def _node(self) -> Any:
        """Return the definition that compiles to the code that ran: a file may have been edited."""
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse("".join(self._lines))
                whole = compile(tree, self._file, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, True)
        except (SyntaxError, ValueError, RecursionError):
            return None
        own = self._code
        same = [c for c in _within(whole) if c.co_name == own.co_name and _print(c) == _print(own)]
        if not same:
            return None
        code = min(same, key=lambda one: abs(one.co_firstlineno - own.co_firstlineno))
        kind = ast.Lambda if code.co_name == "<lambda>" else ast.FunctionDef
        nodes = [
            node
            for node in ast.walk(tree)
            if isinstance(node, kind) and _first_line(node) == code.co_firstlineno
        ]
        # Of several lambdas on a line, it is the innermost that holds the code's instructions.
        return next(reversed([node for node in nodes if _holds(node, code)] or nodes), None)


@functools.lru_cache(maxsize=_KEPT_CODES)
def source_of(code: CodeType, file: str) -> FunctionSource:
    """Return the source of some code. Code from different files can be equal, hence ``file``."""
    return FunctionSource(code, file)


def _within(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _within(constant)


def _arguments(steps: list[dis.Instruction], *names: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(step.argval for step in steps if step.opname in names))


def _print(code: CodeType) -> list[Any]:
    """Return a fingerprint: the names, numbers and operators that the code uses, in order."""
    return [
        (step.opname if "UNARY" in step.opname else "", step.argval)
        for inner in _within(code)
        for step in dis.get_instructions(inner)
        if any(word in step.opname.replace("METHOD", "ATTR") for word in _TELLING)
        and not isinstance(step.argval, CodeType)
    ]


def _first_line(node: Any) -> int:
    return min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))


def _holds(node: Any, code: CodeType) -> bool:
    body = node.body if isinstance(node, ast.Lambda) else node
    start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
    places = [p for p in code.co_positions() if None not in p and p[3]]
    return all(start <= (line, left) and (last, right) <= end for line, last, left, right in places)
