"""Pickle a class of the user's whole, where pickle would save only its name.

The class will be loaded where its module does not exist. So `reduce_class` saves its bases and its
members, and `agents.restore_function` builds it again. Enums, named tuples and dataclasses are
saved without the members that the standard library adds, since those differ between Pythons.
"""

from __future__ import annotations

import collections
import dataclasses
import enum
import functools
import inspect
import typing
from types import FunctionType
from typing import Any

from connectx.agents import restore_function
from connectx.tools.loading.reduction import Call, Reduced, made_then_filled

# Python adds these again when it makes the class.
_MADE_WITH_THE_CLASS = {
    "__dict__",
    "__weakref__",
    "__slots__",
    "_abc_impl",
    "__annotations__",
    "__dataclass_fields__",
    "__dataclass_params__",
    "__orig_bases__",
    "__parameters__",
    "__firstlineno__",
    "__static_attributes__",
    "__replace__",
    "__match_args__",
}
_DATACLASS_OPTIONS = ("init", "repr", "eq", "order", "unsafe_hash", "frozen")
_FIELD_OPTIONS = ("default", "default_factory", "init", "repr", "hash", "compare", "kw_only")


def reduce_class(cls: Any) -> Reduced:
    """Return the reduction that makes an empty class like `cls`, and then adds its members."""
    members = {
        name: value
        for name, value in vars(cls).items()
        if name not in _MADE_WITH_THE_CLASS and not inspect.ismemberdescriptor(value)
    }
    namespace = {"__module__": cls.__module__, "__qualname__": cls.__qualname__}
    if "__slots__" in vars(cls):
        namespace["__slots__"] = cls.__slots__
    bases = tuple(base for base in cls.__bases__ if base is not typing.Generic)
    fields = None
    options = {}
    if issubclass(cls, enum.Enum):
        namespace |= {name: member.value for name, member in cls.__members__.items()}
        members = _users_methods(members)
    elif "_fields" in members and bases == (tuple,):
        bases = (_named_tuple_base(cls),)
        members = _users_methods(members)
        members.pop("__new__", None)
    elif "__dataclass_fields__" in vars(cls):
        fields = {field.name: _options_of(field) for field in dataclasses.fields(cls)}
        options = {name: getattr(cls.__dataclass_params__, name) for name in _DATACLASS_OPTIONS}
        namespace.pop("__slots__", None)
        members = {
            name: value
            for name, value in members.items()
            if name not in fields and not _is_made_by_dataclass(value)
        }
    return made_then_filled(
        make=restore_function.new_type,
        arguments=(cls.__name__, bases, type(cls), namespace),
        fill=restore_function.fill_type,
        state=(members, fields, options),
    )


def _named_tuple_base(cls: Any) -> Call:
    defaults = list(cls._field_defaults.values())
    make = functools.partial(collections.namedtuple, defaults=defaults)
    return Call(make, (cls.__name__, cls._fields))


def _users_methods(members: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in members.items() if _is_users_method(value)}


def _is_users_method(value: Any) -> bool:
    """Return whether it is a method that the user wrote, and not the standard library."""
    if isinstance(value, staticmethod | classmethod):
        function: Any = value.__func__
    elif isinstance(value, property):
        function = value.fget
    elif isinstance(value, FunctionType):
        function = value
    else:
        return False
    code = getattr(function, "__code__", None)
    return code is not None and code.co_filename not in (enum.__file__, collections.__file__)


def _is_made_by_dataclass(value: Any) -> bool:
    function = getattr(value, "__wrapped__", value)
    code = getattr(function, "__code__", None)
    return code is not None and code.co_filename in ("<string>", dataclasses.__file__)


def _options_of(field: dataclasses.Field[Any]) -> dict[str, Any]:
    options = {name: getattr(field, name) for name in _FIELD_OPTIONS}
    return {name: value for name, value in options.items() if value is not dataclasses.MISSING}
