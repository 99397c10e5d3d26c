"""A limit state that is costly to run: in parallel, journalled, and safe against failed runs."""

import contextlib
import hashlib
import reprlib
import types
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fastrel._checks import FloatArray, choice, count, flag, number
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._files import PathLike
from fastrel._tables import printable
from fastrel.limit_state import Batch
from fastrel.limit_state._internal import OutputLimitState, OutputSource, Signature, listed
from fastrel.models._dispatch import Runs, Task, on_executor, on_processes
from fastrel.models._journal import Journal
from fastrel.models._model_batch import FAILED, RUNS, ModelBatch, first_failure
from fastrel.models._processes import Processes
from fastrel.models._program import Program
from fastrel.models._runs import CannotLoad, ModelFunction

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_PROCESSES = 1024
_MAX_CLUSTER_WORKERS = 100_000
_MAX_RETRIES = 100
_MAX_OUTPUTS = 10_000
_MAX_TIME_LIMIT = 4e6  # seconds: about the longest that a thread can wait on Windows


class Model(OutputSource):
    """A limit state that takes seconds or hours a point, such as a finite-element analysis.

    The function is called with one number for each of its parameters, only at points that a
    method needs: it is never traced or probed. Methods spend fewer evaluations on a Model, and
    send their independent points together.

    Parameters
    ----------
    function : callable or Program
        Returns g, which is at most 0 at failure, or the ``outputs``. Lambdas and notebook
        functions work.
    outputs : sequence of str, optional
        Names for the results of a run, which the function returns as a dict, or as a tuple in this
        order. `limit_state` then says what failure is.
    workers : int, optional
        Run in this many local processes. By default runs are made in this process, one at a
        time. With ``executor``, the number of runs that it can make at once, if fastrel should
        not ask it. At most twice as many points are in flight.
    executor : concurrent.futures.Executor, optional
        Run there instead; for Dask, ``client.get_executor()``. It is never shut down.
    journal : str or path, optional
        An SQLite file to which each run is committed as it finishes. A point that is in it is not
        run again, and analyses without ``rng=`` use the seed that it remembers.
    version : str, optional
        With the function's name, it identifies the model to its journal. **Change it, and the
        journal, whenever the function or anything it reads changes**: fastrel cannot see that.
    time_limit : float, optional
        Seconds after which a run, and any program that it has started, is killed and has failed.
        Runs are then always made in other processes.
    retries : int, default 0
        How many more times a failed run is tried.
    on_error : {"raise", "failure"}, default "raise"
        What becomes of a run that raises, returns NaN, kills its process or passes the time limit.
        "raise" ends the analysis with an `EvaluationError`. "failure" counts the run as structural
        failure (g is minus infinity), and the result's warnings say how many there were. Plain
        faults of the code or the machine, such as an ImportError, a missing solver, a full disk or
        a lost cluster, always raise, and are never journalled.
    rerun_failures : bool, default False
        Run again, once, the points that the journal holds as failed, instead of replaying them.

    Notes
    -----
    Worker processes start with the first run and are kept for the next analysis. They end after
    an idle minute, on `close`, at the end of a ``with`` block, on Ctrl-C during a run, and with
    this process.

    Examples
    --------
    >>> import fastrel as fr
    >>> variables = {"R": fr.Normal(mean=7, std=0.8), "S": fr.Normal(mean=4, std=0.6)}
    >>> with fr.Model(lambda R, S: R - S, workers=2) as model:
    ...     round(fr.form(fr.Problem(model, variables)).beta, 4)
    3.0
    """

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        outputs: Sequence[str] | None = None,
        workers: int | None = None,
        executor: "Executor | None" = None,
        journal: PathLike | None = None,
        version: str | None = None,
        time_limit: float | None = None,
        retries: int = 0,
        on_error: str = "raise",
        rerun_failures: bool = False,
    ) -> None:
        if not callable(function):
            raise InputError(f"a Model needs a function; got {reprlib.repr(function)}")
        if version is not None and not isinstance(version, str):
            raise InputError(f'version must be text, such as "2"; got {reprlib.repr(version)}')
        self._signature = Signature(function)
        self.outputs = None if outputs is None else _checked_outputs(outputs)
        self._executor = _checked_executor(executor)
        most = MAX_PROCESSES if executor is None else _MAX_CLUSTER_WORKERS
        self._workers = None if workers is None else count("workers", workers, at_most=most)
        if time_limit is not None:
            time_limit = number("time_limit", time_limit, above=0, at_most=_MAX_TIME_LIMIT)
        self._time_limit = time_limit
        self._attempts = 1 + count("retries", retries, at_least=0, at_most=_MAX_RETRIES)
        self._counts_failures = choice("on_error", on_error, ("raise", "failure")) == "failure"
        rerun = flag("rerun_failures", rerun_failures)
        self._journal = None
        if journal is not None:
            name = _journal_name(self._signature, versioned=version is not None)
            self._journal = Journal(journal, name, version, self.outputs, rerun_failures=rerun)
        self._processes = Processes()
        self._by_value = False

    @property
    def function(self) -> Callable[..., Any]:
        """The function that it runs."""
        return self._signature.function

    @property
    def workers(self) -> int | None:
        """The ``workers=`` that it was given."""
        return self._workers

    def __repr__(self) -> str:
        return f"Model({printable(self._signature.label)})"

    def _as_input(self) -> dict[str, Any]:
        return {
            "function": self.function,
            "outputs": self.outputs,
            "journal": self._journal and self._journal.path,
            "version": self._journal and self._journal._identity[1],
            "workers": self._workers,
            "time_limit": self._time_limit,
            "retries": self._attempts - 1,
            "on_error": "failure" if self._counts_failures else "raise",
        }

    def limit_state(self, margin: str | Callable[..., Any]) -> OutputLimitState:
        """Return a limit state on the outputs. All of a Model's limit states share its runs.

        Parameters
        ----------
        margin : str or callable
            A formula or a function, of outputs and of the problem's variables, that is at most 0
            at failure. It runs in this process, and is no part of what the journal knows.

        Examples
        --------
        >>> import fastrel as fr
        >>> bar = fr.Model(lambda load: (load / 2e4, load / 2), outputs=["strain", "stress"])
        >>> checks = fr.series(bar.limit_state("0.02 - strain"), bar.limit_state("fy - stress"))
        >>> variables = {"load": fr.Normal(mean=200, std=40), "fy": fr.Normal(mean=175, std=15)}
        >>> round(fr.form(fr.Problem(checks, variables)).beta, 3)
        3.0
        """
        if self.outputs is None:
            raise InputError(f"{self!r} is a limit state itself; name its results with outputs=")
        return OutputLimitState(self, margin)

    def close(self) -> None:
        """End the worker processes. Another analysis starts them again."""
        self._processes.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        """A copy has neither the processes nor the executor."""
        workers = self._workers if self._executor is None else None
        return {**vars(self), "_processes": None, "_executor": None, "_workers": workers}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _processes=Processes())

    def arguments(self, available: Sequence[str]) -> Sequence[str]:
        """Return the names that the function takes."""
        if isinstance(self.function, Program):
            return self.function._select(available)
        return self._signature.select(available)

    def remember_seed(self, drawn: int, names: Sequence[str]) -> int:
        """Return the journal's seed, which is ``drawn`` if it had none."""
        if self._journal is None:
            return drawn
        with self._journal.opened(names) as entries:
            return entries.remember_seed(drawn)

    def evaluate(self, batch: Batch) -> FloatArray:
        """Return g at each point, from the journal or by running the function."""
        if self.outputs is not None:
            raise InputError(f"{self!r} has outputs and no g of its own; use its limit_state")
        g = self._output_values(batch)[:, 0]
        return np.where(np.isnan(g), -np.inf, g)

    def _output_values(self, batch: Batch) -> FloatArray:
        with contextlib.ExitStack() as stack:
            entries = None
            if self._journal is not None:
                names = (*batch.names, *batch.constants)
                entries = stack.enter_context(
                    self._journal.opened(names, self._attempts, self._time_limit)
                )
            work = ModelBatch(
                batch,
                self._signature.label,
                entries,
                self._attempts,
                self._counts_failures,
                self.outputs,
            )
            try:
                return work.complete(self._runs)
            except CannotLoad:
                if self._by_value:
                    raise
                # The workers cannot import the function's module, so they are sent its code.
                self._by_value = True
                return work.complete(self._runs)

    def _runs(self) -> contextlib.AbstractContextManager[Runs]:
        # Made anew for each batch, so that workers see the globals of a notebook as they are now.
        solver = ModelFunction(self._signature, self.outputs)
        task = Task(solver, self._time_limit, self._counts_failures, self._by_value)
        if self._executor is not None:
            return on_executor(task, self._executor, self._workers)
        if self._workers is None and self._time_limit is None:
            return contextlib.nullcontext(Runs(task))
        return on_processes(task, self._processes, self._workers or 1)

    def warnings(self, counts: Counter[str]) -> Sequence[str]:
        """Report the failed runs that an analysis counted as structural failure."""
        if not counts[FAILED]:
            return ()
        fact = (
            f"{counts[FAILED]:,} of {counts[RUNS]:,} runs of {self._signature.label} failed and "
            f"were counted as structural failure; the first, {first_failure(counts)}"
        )
        if self._journal is None:
            return (Doubt("failed_runs", fact),)
        advice = "the journal keeps them, so if the structure was not the cause, use rerun_failures"
        return (Doubt("failed_runs", fact, advice),)


def _checked_outputs(outputs: Any) -> tuple[str, ...]:
    # A set has no order for a tuple to follow.
    ordered = hasattr(outputs, "__len__") and not isinstance(outputs, str | set | frozenset)
    names = tuple(outputs) if ordered else ()
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError(
            f'outputs must be a list of names, such as ["drift"]; got {reprlib.repr(outputs)}'
        )
    if len(names) > _MAX_OUTPUTS:
        raise InputError(f"a Model has at most {_MAX_OUTPUTS:,} outputs")
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise InputError(f"outputs names {listed(repeated)} more than once")
    return tuple(map(str, names))


def _checked_executor(executor: Any) -> "Executor | None":
    if hasattr(executor, "get_executor") and not isinstance(executor, type):  # a Dask client
        executor = executor.get_executor()
    if executor is None or (
        callable(getattr(executor, "submit", None)) and not isinstance(executor, type)
    ):
        return executor
    raise InputError(
        "executor must be a concurrent.futures.Executor, such as a Dask client's get_executor(); "
        f"got {reprlib.repr(executor)}"
    )


def _journal_name(signature: Signature, *, versioned: bool) -> str:
    if isinstance(program := signature.function, Program):
        return program._identity(None if versioned else _name_of(Signature(program.read)))
    return signature.label if versioned else _name_of(signature)


def _name_of(signature: Signature) -> str:
    """Return the function's name. Every lambda has the same one, so its code stands in."""
    code = getattr(getattr(signature.function, "func", signature.function), "__code__", None)
    if signature.label != "<lambda>" or code is None:
        return signature.label
    return f"<lambda {hashlib.sha256(repr(_essence(code)).encode()).hexdigest()[:8]}>"


def _essence(item: Any) -> Any:
    """Return compiled code without its addresses, line numbers and hash order."""
    if isinstance(item, types.CodeType):
        return item.co_code, item.co_names, item.co_varnames, [*map(_essence, item.co_consts)]
    return sorted(map(repr, item)) if isinstance(item, frozenset) else item
