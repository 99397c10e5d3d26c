"""What fastrel chose for the options that a call left as None."""

import contextvars
from typing import Any

import numpy as np

# The running call's function, and its choices so far.
CHOOSING = contextvars.ContextVar[tuple[str, dict[str, Any]] | None]("choosing", default=None)
# The options that a result gives back, with the field. A shared name alone would not do: the
# option cov of concrete_modulus is the strength's, and the field is the modulus's.
ECHOED = {name: name for name in ("search", "substeps", "pattern", "measure", "units", "order")}
ECHOED |= {"rng": "seed"}


def chose(function: str, /, **values: Any) -> None:
    """Note options' values, unless the work is only a step of another function than this one."""
    if (running := CHOOSING.get()) and running[0] == function:
        for name, value in values.items():
            running[1].setdefault(name, value)


def chose_budget(function: str, budget: Any) -> None:
    """Note when sampling was to stop."""
    if budget.target_cov is not None:
        chose(function, target_cov=budget.target_cov, max_samples=budget.samples)


def echo(name: str, result: Any) -> Any:
    """Return what a result says of an option, in a form that is small, or None."""
    value = vars(result).get(ECHOED[name])
    if name == "substeps" and isinstance(value, np.ndarray):  # one for each analysis
        low, high = (int(value.min()), int(value.max())) if value.size else (None, None)
        return low if low == high else f"{low} to {high}"
    return value if isinstance(value, str | int | float | np.ndarray) else None
