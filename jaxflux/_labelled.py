"""A solution's arrays with named axes."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ._status import Status

_LONG_NAMES = {
    "t": "time",
    "x": "position",
    "u": "density",
    "front": "position of the front",
    "mass": "integral of the density",
    "speed": "late-time speed of the front",
    "threshold_speed": "speed of the first node below the front level",
    "speed_error": "estimated discretisation error of the speed",
    "front_error": "estimated largest discretisation error of the front's position",
    "steady": "whether the speed has settled",
    "status": "whether the result can be trusted",
}


def labelled(
    fields: dict[str, np.ndarray], varied: dict[str, np.ndarray], species: Sequence[str] = ()
) -> xr.Dataset:
    """Return a solution's fields as a dataset. A sweep's members are labelled by `varied`."""
    rank = fields["speed"].ndim
    batch = ("member",) if rank == 1 else tuple(f"member_{i}" for i in range(rank))
    each = ("species",) * bool(species)
    times = ("t",) * ("x" in fields and fields["x"].ndim > rank + 1)
    axes = {"front": ("t",), "mass": ("t", *each), "x": (*times, "point")}
    axes["u"] = (*times, *each, "point")
    data = xr.Dataset(
        {
            name: (batch + axes.get(name, ()), value)
            for name, value in fields.items()
            if name != "t"
        },
        {"t": fields["t"]}
        | {name: ("member", values) for name, values in varied.items()}
        | {name: list(species) for name in each},
    )
    for name in _LONG_NAMES.keys() & data.variables.keys():
        data[name].attrs["long_name"] = _LONG_NAMES[name]
    data["status"].attrs["flag_values"] = np.array(sorted(Status), np.int32)
    data["status"].attrs["flag_meanings"] = " ".join(s.name.lower() for s in sorted(Status))
    data = data.set_coords("x") if "x" in data else data
    return data.swap_dims(member=next(iter(varied))) if len(varied) == 1 else data
