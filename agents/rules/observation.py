"""Read and imitate the `obs` and `config` records that Kaggle passes to an agent."""

from __future__ import annotations

from typing import Any


class Struct(dict[str, Any]):
    """A dict whose items are attributes too, so `obs.board` and `obs["board"]` both work."""

    def __init__(self, items: dict[str, Any]) -> None:
        super().__init__(items)
        vars(self).update(items)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value
        vars(self)[name] = value


def field_of(record: Any, name: str, default: Any = None) -> Any:
    """Return a field of `obs` or `config`, which may be a dict or an object with attributes."""
    if isinstance(record, dict):
        return record.get(name, default)
    return getattr(record, name, default)
