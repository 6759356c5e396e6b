"""Counting steps, and a `while` loop that can be made fit for reverse-mode differentiation."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

State = TypeVar("State")

_BLOCK = 64
MAX_REVERSIBLE_STEPS = _BLOCK**2


def step_count(duration: Array, dt: Array) -> Array:
    """Return how many equal steps, no longer than `dt` but for round-off, fill `duration`."""
    return jnp.maximum(jnp.ceil(duration / dt - 1e-3), 1)


def repeat(
    active: Callable[[State], Array], step: Callable[[State], State], state: State, reversible: bool
) -> State:
    """Apply `step` while any lane is `active`. A step must leave idle lanes as they are.

    A reversible loop is two checkpointed scans that skip idle work. It stores `2 × 64` states, and
    stops after `MAX_REVERSIBLE_STEPS`.
    """
    if not reversible:
        return lax.while_loop(lambda state: active(state).any(), step, state)

    def block(body: Callable[[State], State]) -> Callable[[State], State]:
        @jax.checkpoint
        def once(state: State, _: None) -> tuple[State, None]:
            return lax.cond(_any(active(state)), body, lambda state: state, state), None

        return lambda state: lax.scan(once, state, length=_BLOCK)[0]

    return block(block(step))(state)


@jax.custom_batching.custom_vmap
def _any(flags: Array) -> Array:
    return flags.any()


@_any.def_vmap
def _any_of_batch(_size: int, _batched: list[bool], flags: Array) -> tuple[Array, bool]:
    # One flag for the whole batch, or `vmap` would turn the `cond` into a select and skip nothing.
    return _any(flags), False
