"""Define the manifest, which says what is in a built file's library of a user's `@njit` code.

`tools.engines` writes it as JSON, and `library` reads it.
"""

from __future__ import annotations

import json
from typing import Any, NamedTuple

from connectx.agents.engines.value_types import ValueType

# The two files that lie beside this module in a built file.
MANIFEST_FILE = "manifest.json"
LIBRARY_FILE = "engine.bin"


class Signature(NamedTuple):
    """One function, compiled for one combination of argument types.

    Attributes:
        symbol: Its name in the library.
        arguments: The types that it takes.
        result: The type that it returns.
        releases_gil: Whether other threads may run meanwhile, as with numba's `nogil`.
        array_addresses: Arrays that were too large to freeze into the code. For each, the symbol
            at which the code looks for its address, and its path in `frozen_values`.
    """

    symbol: str
    arguments: tuple[ValueType, ...]
    result: ValueType
    releases_gil: bool = False
    array_addresses: tuple[tuple[str, str], ...] = ()

    @staticmethod
    def from_json(fields: list[Any]) -> Signature:
        """Return the signature that JSON has turned into nested lists."""
        symbol, arguments, result, releases_gil, array_addresses = fields
        return Signature(
            symbol,
            tuple(map(ValueType.from_json, arguments)),
            ValueType.from_json(result),
            releases_gil,
            tuple(map(tuple, array_addresses)),
        )


class CompiledFunction(NamedTuple):
    """One `@njit` function.

    Attributes:
        signatures: Those for which there is machine code.
        is_declared: Whether its signatures were declared, so that arguments are converted to them.
        array_checksums: Those of the global arrays that are frozen into it.
        obstacle: Why it has no machine code, if it has none.
    """

    signatures: list[Signature]
    is_declared: bool
    array_checksums: dict[str, int]
    obstacle: str = ""


class Manifest(NamedTuple):
    """All that the library holds.

    Attributes:
        functions: The user's functions, by `frozen_values.identity_of`.
        containers: For each type of list or dict, the operations with which Python can use one.
    """

    functions: dict[str, CompiledFunction]
    containers: dict[ValueType, dict[str, Signature]]

    def to_bytes(self) -> bytes:
        """Return the manifest as JSON."""
        return json.dumps([self.functions, list(self.containers.items())]).encode()

    @staticmethod
    def from_bytes(data: bytes) -> Manifest:
        """Return the manifest that `to_bytes` wrote."""
        functions, containers = json.loads(data)
        manifest = Manifest({}, {})
        for identity, (signatures, *other_fields) in functions.items():
            parsed = [Signature.from_json(signature) for signature in signatures]
            manifest.functions[identity] = CompiledFunction(parsed, *other_fields)
        for container, operations in containers:
            by_name = {name: Signature.from_json(fields) for name, fields in operations.items()}
            manifest.containers[ValueType.from_json(container)] = by_name
        return manifest
