"""JAX at its best on one core: jit, float64, and XLA's fast maths and widest vectors.

It runs in a process of its own, which can be held to one core, and whose threads cannot upset the
benchmarks that fork. A function's first call compiles it.
"""

import contextlib
import functools
import math
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from reference.problems import CASES

BLOCK = 16_384  # the quickest of those tried, as is UNROLL
UNROLL = 2
FLAGS = (
    "--xla_cpu_multi_thread_eigen=false",
    "--xla_cpu_enable_fast_math=true",
    "--xla_cpu_prefer_vector_width=512",
)


@contextlib.contextmanager
def process():
    """Yield a function that calls one of this module's there. The trip takes about 0.2 ms."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, mp_context=context, initializer=_start) as pool:
        yield lambda function, *arguments: pool.submit(function, *arguments).result()


def _start():
    global jax, jnp
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    os.environ |= {"XLA_FLAGS": " ".join(FLAGS), "JAX_PLATFORMS": "cpu", "JAX_ENABLE_X64": "1"}
    import jax
    import jax.numpy as jnp


@functools.cache
def _compiled(function, *fixed):
    return jax.jit(functools.partial(function, *fixed))


def oscillators(ground, dt, omega):
    """Peaks of unit-mass oscillators: 5% damping, yield force 1, 5% hardening."""
    return np.asarray(_compiled(_peaks, dt)(ground, omega))


def _peaks(dt, ground, w):
    rate = 2 / dt
    share = 0.95 * w * w / (rate * (rate + 0.1 * w) + w * w)
    linear, flexibility = 0.1 * w * w, 1 / (rate * (rate + 0.1 * w) + 0.05 * w * w)

    def step(state, shaking):
        u, v, force, peak = state
        load = 2 * rate * v - shaking - linear * u - force
        force = jnp.clip(force + share * (load - force), -0.95, 0.95)
        du = (load - force) * flexibility
        return (u + du, rate * du - v, force, jnp.maximum(peak, abs(u + du))), None

    rest = (jnp.zeros_like(w),) * 4
    return jax.lax.scan(step, rest, ground[1:] + ground[:-1], unroll=UNROLL)[0][3]


def monte_carlo(name, n, by_hand):
    """The pf of RP14 or RP38; n is a multiple of 2 * BLOCK.

    On a CPU, jax.random and the float64 logarithm and sine are slow. ``by_hand`` replaces them with
    SplitMix64 and series, which XLA fuses with the limit state into one vectorised loop.
    """
    return float(_compiled(_share_failing, name, n, by_hand)(np.uint64(1)))


def _share_failing(name, n, by_hand, seed):
    variables = CASES[name]["variables"]
    draw, log = (_own_variates, _log) if by_hand else (_library_variates, jnp.log)

    def add_two_blocks(turn, hits):
        pairs = [
            draw(seed, turn * len(variables) + j, v["distribution"] == "normal")
            for j, v in enumerate(variables)
        ]
        for variates in zip(*pairs, strict=True):
            x = {v["name"]: _value(v, u, log) for v, u in zip(variables, variates, strict=True)}
            hits += eval(CASES[name]["g"], {"sqrt": jnp.sqrt}, x) <= 0
        return hits

    # A sum inside the loop would keep XLA from vectorising it.
    return jax.lax.fori_loop(0, n // (2 * BLOCK), add_two_blocks, jnp.zeros(BLOCK)).sum() / n


def _value(variable, variate, log):
    mean, std = variable["mean"], variable["std"]
    if variable["distribution"] == "uniform":
        return mean + math.sqrt(12) * std * (variate - 0.5)
    if variable["distribution"] == "gumbel":
        return mean - std * math.sqrt(6) / math.pi * (np.euler_gamma + log(-log(variate)))
    return mean + std * variate


def _library_variates(seed, number, normal):
    key = jax.random.fold_in(jax.random.key(seed), number)
    return (jax.random.normal if normal else jax.random.uniform)(key, (2, BLOCK))


def _own_variates(seed, number, normal):
    p, q = (_uniforms(seed, 2 * number + half) for half in range(2))
    if not normal:
        return p, q
    radius, x = jnp.sqrt(-2 * _log(p)), (q - 0.5) * math.pi
    sine = x * _series([(-1) ** k / math.factorial(2 * k + 1) for k in range(10)], x * x)
    cosine = _series([(-1) ** k / math.factorial(2 * k) for k in range(10)], x * x)
    return radius * (1 - 2 * sine * sine), radius * 2 * sine * cosine


def _uniforms(seed, block):
    u64 = jnp.uint64
    z = seed + (block.astype(u64) * BLOCK + jnp.arange(BLOCK, dtype=u64)) * u64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> 30)) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * u64(0x94D049BB133111EB)
    return (((z ^ (z >> 31)) >> 12).astype(jnp.int64) + 0.5) * 2.0**-52


def _log(x):
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52
    m = jax.lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    s = (m - 1) / (m + 1)
    return exponent * math.log(2) + 2 * s * _series([1 / (2 * k + 1) for k in range(10)], s * s)


def _series(coefficients, z):
    return functools.reduce(lambda total, c: total * z + c, reversed(coefficients))
