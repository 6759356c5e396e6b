"""What a run returns."""

from dataclasses import dataclass, field

import jax
import numpy as np
from jax import Array

from .._status import Status


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Solution:
    """The result of `simulate` or `sweep`. In a sweep, all but `t` start with the batch's shape.

    What `keep` left out, or the scheme does not measure, is None. After a failed step, values
    are NaN.

    Attributes:
        t: The saved times, (times,).
        speed: The late-time speed of the front, differentiable.
        status: A `Status` for each member.
        steady: Whether there is one front and its speed has settled. `sweep` reports this in
            `status` too. `simulate` does not, since its profiles are right either way.
        front: The position of the front, (times,).
        mass: The integral of `u` over the domain, (times,).
        x: Where `u` is given: (times, points) for all profiles, or (points,) for the final one.
        u: The density, shaped like `x`.
        threshold_speed: The paper's own measure of the speed. It moves in whole cells.
        speed_error: With `estimate_error`, the estimated discretisation error of `speed`.
        front_error: Likewise, the largest such error of `front`.
        scheme: The scheme that ran.
    """

    t: Array
    speed: Array
    status: Array
    steady: Array
    front: Array | None = None
    mass: Array | None = None
    x: Array | None = None
    u: Array | None = None
    threshold_speed: Array | None = None
    speed_error: Array | None = None
    front_error: Array | None = None
    scheme: str = field(default="", metadata={"static": True})

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the arrays that are present, by name, as NumPy arrays."""
        present = {name: value for name, value in vars(self).items() if name != "scheme"}
        return {name: np.asarray(value) for name, value in present.items() if value is not None}

    @property
    def ok(self) -> Array:
        """Whether each member can be trusted. If not, `Status(status).advice` says what to do."""
        return self.status == Status.OK.value
