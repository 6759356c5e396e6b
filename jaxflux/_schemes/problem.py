"""What a scheme is given: the physics of each lane, and the plan that all lanes share."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._models.base import Model, trace_density
from .boundaries import Boundary


class Members(NamedTuple):
    """Everything that may differ between lanes. Each leaf has one number for each."""

    model: Model
    decay_rate: Array
    step_at: Any
    levels: tuple[Array | None, Array | None]  # The values of constant boundary conditions.

    def flux(self, u: Array, u_x: Array) -> Array:
        """Return the model's flux, which never sees a density of zero or less."""
        return self.model.flux(self.positive(u), u_x)

    def source(self, u: Array) -> Array:
        """Return the model's reaction, less decay."""
        # No trace here: growth from it would in time fill empty space.
        return self.model.reaction(jnp.where(u < 0, 0, u)) - self.decay_rate * u

    def positive(self, u: Array) -> Array:
        """Return `u`, raised by a trace so that powers and ratios of it stay differentiable."""
        return jnp.where(u < 0, 0, u) + trace_density(self.model)

    def diffusivity(self, length: Array) -> Array:
        """Return the flux per gradient at capacity, for a profile that is gentle over `length`."""
        gentle = 1e-6 * self.model.capacity / length
        return self.flux(self.model.capacity, gentle) / gentle

    def rate(self) -> Array:
        """Return the rate at which reaction and decay act on a low density."""
        low = 1e-6 * self.model.capacity
        return jnp.abs(self.model.reaction(low) / low) + self.decay_rate

    def pull(self) -> Array:
        """Return the growth rate of a smooth front's tail, which sets its speed; else 0."""
        low = 1e-6 * self.model.capacity
        growth = (self.source(low) - self.source(low / 2)) / (low / 2)
        return jax.lax.stop_gradient(jnp.maximum(growth, 0)) * (not self.model.sharp_front)


class Inputs(NamedTuple):
    """Inputs that all lanes share and that can be differentiated."""

    initial: tuple[Any, Any] | None  # Points (x, u) joined by straight lines; None for a step.
    left: Boundary | None  # A constant condition holds None here and its value in `Members`.
    right: Boundary | None


def _static() -> Any:
    return field(metadata={"static": True})


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Plan:
    """The numerical settings. Only a change of shape or of a static field recompiles."""

    times: Array  # Where the run stops to measure, from 0 on.
    durations: Array  # Their differences, taken before any rounding to float32.
    judged: Array  # Whether the profile at each stop must be resolved.
    reported: Array  # The indices of the stops that the user sees.
    origin: Array
    length: Array  # Infinite if a tracked front has no end to reach.
    dt: Array  # The longest step.
    rtol: Array  # Infinite for fixed steps.
    front_level: Array
    scheme: str = _static()
    cells: int = _static()
    dimension: int = _static()
    keep: str = _static()
    judge_speed: bool = _static()
    reversible: bool = _static()  # Whether every loop must allow reverse-mode differentiation.


class Problem(NamedTuple):
    """One chunk of work."""

    members: Members
    inputs: Inputs
    plan: Plan

    def boundary(self, side: int) -> Boundary | None:
        """Return the condition at the left (0) or right (1) end."""
        condition: Any = self.inputs[1 + side]
        level = self.members.levels[side]
        return condition if level is None else type(condition)(level)

    def initial_at(self, x: Array) -> Array:
        """Return the initial profile at `x`. It is flat before its points and 0 past them."""
        if self.inputs.initial is None:
            return jnp.where(x < self.members.step_at, self.members.model.capacity, 0)
        points, values = self.inputs.initial
        x = jnp.broadcast_to(x, (len(x), self.members.step_at.size))
        index = jnp.searchsorted(points, x, side="right", method="scan").clip(1, len(points) - 1)
        start, stop = points[index - 1], points[index]
        part = ((x - start) / jnp.where(stop > start, stop - start, 1)).clip(0, 1)
        u = values[index - 1] + part * (values[index] - values[index - 1])
        slack = 4 * float(jnp.finfo(x.dtype).eps) * (jnp.abs(points[0]) + jnp.abs(points[-1]))
        return jnp.where(x <= points[-1] + slack, u, 0)

    def initial_means(self, faces: Array) -> Array:
        """Return the mean of the initial profile between each pair of faces."""
        widths = jnp.diff(faces, axis=0)
        if self.inputs.initial is None:
            filled = (self.members.step_at - faces[:-1]) / widths
            return self.members.model.capacity * filled.clip(0, 1)
        parts = (jnp.arange(8, dtype=faces.dtype)[None, :, None] + 0.5) / 8
        x = faces[:-1, None] + parts * widths[:, None]
        return self.initial_at(x.reshape(-1, x.shape[-1])).reshape(len(widths), 8, -1).mean(axis=1)


class Snapshot(NamedTuple):
    """What a scheme shows of its state at a stop."""

    x: Array  # (points, lanes or 1), from one end of the domain to the other or to the front
    u: Array  # (points, lanes)
    mass: Array
    failure: Array  # A `Status`.
    step_error: Array  # The estimated relative error of the last step.
    velocity: Array | None = None  # That of the front, if the scheme tracks it.


def lanes(value: Array) -> Array:
    """Return whether any cell of each lane is set, shaped as a parameter."""
    return value.any(axis=0, keepdims=True)


def peak(u: Array) -> Array:
    """Return the largest size of `u` in each lane, shaped as a parameter."""
    return jnp.abs(u).max(axis=0, keepdims=True)
