"""Strict JSON, and the version of everything that we print or store."""

import json
import math
from typing import Any

FORMAT = 1


def plain(value: Any) -> Any:
    """Return `value` in JSON's own types, with None for numbers that are not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def dumps(value: Any, indent: int | None = None) -> str:
    """Return strict JSON."""
    return json.dumps(plain(value), allow_nan=False, indent=indent)
