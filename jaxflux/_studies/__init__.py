"""The computations behind `jaxflux reproduce`, `wave` and `info`, as plain columns of numbers."""

from typing import Any

Columns = dict[str, Any]
