"""torch's tensor over a numpy array, with no gradients. Its methods are torch's functions too."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from connectx.agents.standins.absent import Unsupported

DTYPES = {
    **{name: np.dtype(name) for name in ("float16", "float32", "float64", "bool", "uint8")},
    **{name: np.dtype(name) for name in ("int8", "int16", "int32", "int64")},
    **{"half": np.dtype("f2"), "float": np.dtype("f4"), "double": np.dtype("f8")},
    **{"short": np.dtype("i2"), "int": np.dtype("i4"), "long": np.dtype("i8")},
}


class Size(tuple[int, ...]):
    def numel(self) -> int:
        return int(np.prod(self))


class Found(NamedTuple):
    values: Any
    indices: Any


def raw(value: Any) -> Any:
    """With each tensor in it replaced by its array."""
    if isinstance(value, Tensor):
        return value.array
    return type(value)(map(raw, value)) if type(value) in (list, tuple) else value


def result(array: Any, *sources: Any) -> Tensor:
    """torch widens to 64-bit floats only where a tensor already has them."""
    array = np.asarray(array)
    is_double = any(isinstance(s, Tensor) and s.array.dtype == np.float64 for s in sources)
    return Tensor.of(
        array.astype(np.float32) if array.dtype == np.float64 and not is_double else array
    )


def sizes(given: tuple[Any, ...]) -> tuple[int, ...]:
    """`view(2, 3)` and `view((2, 3))` mean the same."""
    return tuple(map(int, given[0] if len(given) == 1 and np.iterable(given[0]) else given))


class Tensor:
    array: Any
    device, is_cuda, requires_grad, grad = "cpu", False, False, None
    __array_priority__ = 1000

    def __init__(self, *data: Any, dtype: Any = np.float32, device: Any = None) -> None:
        is_shape = all(type(item) is int for item in data)
        self.array = np.zeros(data or 0, dtype) if is_shape else np.array(raw(data[0]), dtype)

    @staticmethod
    def of(array: Any) -> Tensor:
        tensor = object.__new__(Tensor)
        tensor.array = np.asarray(array)
        return tensor

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "array":
            raise AttributeError(name)
        if name.endswith("_") and hasattr(Tensor, name[:-1]):
            return lambda *args, **options: self._become(getattr(self, name[:-1])(*args, **options))
        raise Unsupported(f"Tensor.{name}")

    def _become(self, other: Tensor) -> Tensor:
        if other.shape == self.shape:
            self.array[...] = other.array
        else:
            self.array = other.array
        return self

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(self.array, dtype, copy=copy)

    def __repr__(self) -> str:
        return f"tensor({self.array})"

    def __format__(self, spec: str) -> str:
        return format(self.item(), spec) if self.array.ndim == 0 else repr(self)

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Iterator[Tensor]:
        return map(Tensor.of, self.array)

    def __getitem__(self, index: Any) -> Tensor:
        return Tensor.of(self.array[raw(index)])

    def __setitem__(self, index: Any, value: Any) -> None:
        self.array[raw(index)] = raw(value)

    def __hash__(self) -> int:
        return id(self)

    @property
    def shape(self) -> Size:
        return Size(self.array.shape)

    @property
    def data(self) -> Tensor:
        return self

    @data.setter
    def data(self, other: Tensor) -> None:
        self.array = other.array

    def item(self) -> Any:
        return self.array.item()

    def size(self, dim: int | None = None) -> Any:
        return self.shape if dim is None else self.shape[dim]

    def to(self, *targets: Any, dtype: Any = None, **_: Any) -> Tensor:
        kinds = [
            getattr(t, "dtype", t) for t in (*targets, dtype) if isinstance(t, np.dtype | Tensor)
        ]
        return Tensor.of(self.array.astype(kinds[0], copy=False)) if kinds else self

    def flatten(self, start_dim: int = 0, end_dim: int = -1) -> Tensor:
        shape = self.shape or (1,)
        return Tensor.of(
            self.array.reshape(*shape[:start_dim], -1, *shape[end_dim % len(shape) + 1 :])
        )

    def squeeze(self, dim: int | None = None) -> Tensor:
        is_kept = dim is not None and (not self.shape or self.shape[dim] != 1)
        return self if is_kept else Tensor.of(self.array.squeeze(dim))

    def expand(self, *shape: Any) -> Tensor:
        wanted = sizes(shape)
        own = (1,) * (len(wanted) - self.array.ndim) + self.shape
        return Tensor.of(
            np.broadcast_to(
                self.array, [o if w < 0 else w for o, w in zip(own, wanted, strict=True)]
            )
        )

    def softmax(self, dim: int = -1, **_: Any) -> Tensor:
        powers = np.exp(self.array - self.array.max(dim, keepdims=True))
        return result(powers / powers.sum(dim, keepdims=True), self)

    def log_softmax(self, dim: int = -1, **_: Any) -> Tensor:
        shifted = self.array - self.array.max(dim, keepdims=True)
        return result(shifted - np.log(np.exp(shifted).sum(dim, keepdims=True)), self)

    def argsort(self, dim: int = -1, descending: bool = False, **_: Any) -> Tensor:
        return Tensor.of(np.argsort(-1.0 * self.array if descending else self.array, dim, "stable"))

    def gather(self, dim: int, index: Tensor) -> Tensor:
        return Tensor.of(np.take_along_axis(self.array, index.array, dim))

    def sort(self, dim: int = -1, descending: bool = False, **_: Any) -> Found:
        order = self.argsort(dim, descending)
        return Found(self.gather(dim, order), order)

    def topk(self, k: int, dim: int = -1, largest: bool = True, **_: Any) -> Found:
        return Found(*(Tensor.of(t.array.take(range(k), dim)) for t in self.sort(dim, largest)))

    def split(self, size: Any, dim: int = 0) -> tuple[Tensor, ...]:
        cuts = (
            np.cumsum(size)[:-1]
            if isinstance(size, list | tuple)
            else np.arange(size, self.shape[dim], size)
        )
        return tuple(map(Tensor.of, np.split(self.array, cuts, dim)))

    def multinomial(self, num_samples: int = 1, replacement: bool = False, **_: Any) -> Tensor:
        return Tensor.of(drawn(self.array, num_samples, replacement))


def drawn(weights: Any, count: int, replacement: bool) -> Any:
    """Indices along the last axis, by numpy's shared generator, so that seeding that is enough."""
    with np.errstate(divide="ignore"):
        logits = np.log(np.asarray(weights, np.float64))
    if replacement:
        return (
            logits[..., None, :]
            + np.random.gumbel(size=(*logits.shape[:-1], count, logits.shape[-1]))
        ).argmax(-1)
    return np.argsort(-(logits + np.random.gumbel(size=logits.shape)))[..., :count]


def _lifted(function: Callable[..., Any]) -> Callable[..., Tensor]:
    """A function of arrays, as one of tensors."""

    def method(*args: Any, inplace: bool = False, **options: Any) -> Tensor:
        with np.errstate(all="ignore"):
            made = result(function(*raw(args), **{k: raw(v) for k, v in options.items()}), *args)
        return Tensor._become(args[0], made) if inplace else made

    return method


def _reducing(function: Callable[..., Any]) -> Callable[..., Any]:
    def reduce(array: Any, dim: Any = None, keepdim: bool = False, **named: Any) -> Any:
        dim = named.get("axis", dim)
        dims = tuple(dim) if isinstance(dim, list) else dim
        return function(array, axis=dims, keepdims=named.get("keepdims", keepdim))

    return reduce


def _extreme(name: str, pairwise: Any) -> Callable[..., Any]:
    value, index = (_lifted(_reducing(getattr(np, n))) for n in (name, f"arg{name}"))

    def method(self: Tensor, *args: Any, **options: Any) -> Any:
        if args and isinstance(args[0], Tensor):
            return _lifted(pairwise)(self, args[0])
        return (
            Found(value(self, *args, **options), index(self, *args, **options))
            if args or options
            else value(self)
        )

    return method


def _same(self: Tensor, *_: Any, **__: Any) -> Tensor:
    return self


_UNARY = "exp log sqrt abs tanh sign floor ceil round sin cos square isnan isinf isfinite log1p"
_BINARY = "add sub mul truediv floordiv mod pow matmul and or xor"
_REDUCING = "sum mean prod any all argmax argmin amax amin"
METHODS: dict[str, Callable[..., Any]] = {
    **{name: _lifted(getattr(np, name)) for name in f"{_UNARY} maximum minimum".split()},
    **{
        name: _lifted(getattr(np, f"logical_{name[8:]}"))
        for name in ("logical_not", "logical_and", "logical_or")
    },
    **{name: _lifted(_reducing(getattr(np, name))) for name in _REDUCING.split()},
    **{
        name: _lifted(getattr(operator, name))
        for name in ["add", "sub", "mul", "pow", "neg", "eq", "ne", "lt", "le", "gt", "ge"]
    },
    **dict.fromkeys(("matmul", "mm", "bmm", "dot"), _lifted(operator.matmul)),
    **dict.fromkeys(("detach", "cpu", "contiguous", "requires_grad_", "share_memory_"), _same),
    **dict.fromkeys(("view", "reshape"), _lifted(lambda a, *shape: a.reshape(sizes(shape)))),
    **dict.fromkeys(("clamp", "clip"), _lifted(lambda a, min=None, max=None: np.clip(a, min, max))),
    "max": _extreme("max", np.maximum),
    "min": _extreme("min", np.minimum),
    "div": _lifted(operator.truediv),
    "relu": _lifted(lambda a: np.maximum(a, 0)),
    "sigmoid": _lifted(lambda a: 1 / (1 + np.exp(-a))),
    "rsqrt": _lifted(lambda a: 1 / np.sqrt(a)),
    "std": _lifted(_reducing(lambda a, **axes: np.std(a, ddof=1, **axes))),
    "cumsum": _lifted(lambda a, dim: np.cumsum(a, dim)),
    "clone": _lifted(np.copy),
    "copy": _lifted(lambda a, source: np.broadcast_to(source, a.shape)),
    "fill": _lifted(np.full_like),
    "zero": _lifted(np.zeros_like),
    "t": _lifted(np.transpose),
    "transpose": _lifted(lambda a, dim0, dim1: a.swapaxes(dim0, dim1)),
    "permute": _lifted(lambda a, *dims: a.transpose(sizes(dims))),
    "unsqueeze": _lifted(lambda a, dim: np.expand_dims(a, dim)),
    "repeat": _lifted(lambda a, *counts: np.tile(a, sizes(counts))),
    "flip": _lifted(lambda a, *given, dims=None: np.flip(a, sizes(given or (dims,)))),
    "masked_fill": _lifted(lambda a, mask, value: np.asarray(np.where(mask, value, a), a.dtype)),
    "nonzero": lambda t, as_tuple=False: (
        tuple(map(Tensor.of, t.array.nonzero())) if as_tuple else Tensor.of(np.argwhere(t.array))
    ),
    "chunk": lambda t, chunks, dim=0: t.split(-(-t.shape[dim] // chunks), dim),
    "view_as": lambda t, other: t.view(other.shape),
    "expand_as": lambda t, other: t.expand(other.shape),
    "type_as": Tensor.to,
    "type": lambda t, kind: t.to(getattr(kind, "keywords", {}).get("dtype", kind)),
    "numpy": lambda t, **_: t.array,
    "tolist": lambda t: t.array.tolist(),
    "numel": lambda t: int(t.array.size),
    "dim": lambda t: int(t.array.ndim),
}


def _install() -> None:
    """Outside the class, where `float`, `int` and `bool` would hide the built-in ones."""
    for name, method in METHODS.items():
        setattr(Tensor, name, method)
    for name in ("float", "double", "half", "int", "long", "bool"):
        setattr(Tensor, name, lambda t, kind=DTYPES[name]: t.to(kind))
    for number in (int, float, bool):
        setattr(Tensor, f"__{number.__name__}__", lambda t, kind=number: kind(t.item()))
    for name in [*_BINARY.split(), "eq", "ne", "lt", "le", "gt", "ge", "neg", "invert", "abs"]:
        setattr(Tensor, f"__{name}__", _lifted(getattr(operator, f"__{name}__")))
    for name in _BINARY.split():
        plain = getattr(Tensor, f"__{name}__")
        setattr(Tensor, f"__r{name}__", lambda a, b, plain=plain: plain(b, a))
        setattr(Tensor, f"__i{name}__", lambda a, b, plain=plain: a._become(plain(a, b)))
    views = {"dtype": lambda t: t.array.dtype, "ndim": METHODS["dim"], "T": METHODS["t"]}
    for name, view in {
        **{n: property(v) for n, v in views.items()},
        "__index__": Tensor.item,
    }.items():
        setattr(Tensor, name, view)


_install()
