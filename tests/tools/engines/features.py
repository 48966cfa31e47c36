"""Each feature that a built file supports, as a function of a seeded generator."""

import math
import random
from collections import namedtuple
from random import Random

import numpy as np
from numba import boolean, float32, int8, int64, njit, types, uint64
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.typed import Dict, List

Result = namedtuple("Result", "value column")
WEIGHTS = np.arange(42).reshape(6, 7) % 5
LARGE = np.arange(200_000) * 3  # numba reads an array of over 1 MB by its address.
ORDER = (3, 2, 4, 1)
ENTRY = types.UniTuple(int64, 2)
TABLE = Dict.empty(uint64, ENTRY)


class OutOfNodes(Exception):
    pass


@njit
def arithmetic(a, b, x, flag):
    return a + b, a // 7, a % 5, x / 3, a > b, -x if flag else x


def scalars(r):
    return arithmetic(r.randint(-99, 99), np.int8(r.randint(-9, 9)), r.random(), r.random() < 0.5)


@njit
def wrapping(a, b):
    return np.uint64(a) * np.uint64(0x9E3779B97F4A7C15), a << 40, np.int8(b), a * b + a


def integer_overflow(r):
    return wrapping(r.getrandbits(62), r.getrandbits(62))


@njit(uint64(uint64, int8, float32, boolean))
def converting(a, b, x, flag):
    return a + uint64(b) + uint64(x) + uint64(flag)


def declared_overflow(r):
    return converting(r.getrandbits(64), r.randint(0, 127), r.randint(0, 9), r.randint(0, 2))


@njit
def same(value):
    return value


@njit
def nested(pair, result, bonus=2):
    return (pair[1], (pair[0] + bonus, None)), Result(result.value + 1, result.column)


def tuples_defaults_and_keywords(r):
    pair, result = (r.randint(0, 9), r.random()), Result(r.random(), r.randint(0, 6))
    return nested(pair, result), nested(pair, bonus=5, result=result), same(result).column


@njit
def first_above(values, limit):
    for index in range(len(values)):
        if values[index] > limit:
            return index


def optional_results(r):
    return first_above(np.array([r.random() for _ in range(3)]), 0.8)


@njit
def scaled(grid):
    grid[0, 0] += 1
    return grid + grid, grid.T, grid[1:, ::2], grid


def arrays_of_any_layout(r):
    grid = np.array([r.randint(0, 9) for _ in range(42)], np.int16).reshape(6, 7)
    results = []
    for view in (grid, grid.T, grid[::-2, 1:]):
        doubled, turned, part, whole = scaled(view)
        part[0, 0] = 77  # It is a view of the argument.
        results.append((doubled, turned, part, whole is view))
    return results, grid


@njit
def allocating(count):
    cells = np.zeros(2 * count, np.float32)
    cells[::2] = np.arange(count)
    grid = cells.reshape(2, count).copy()
    return grid, np.where(cells > 1)[0], np.argsort(-cells[::2]), grid.sum(axis=0), cells > 2


def allocation_and_slices(r):
    return allocating(r.randint(0, 9))


@njit(cache=True)
def fibonacci(n):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)


@njit
def minimax(depth, is_maximising):
    if depth == 0:
        return 1
    if is_maximising:
        return 2 * minimax(depth - 1, False)
    return 1 + minimax(depth - 1, True)


def recursion_and_cache(r):
    return fibonacci(r.randint(0, 12)), minimax(r.randint(0, 9), r.random() < 0.5)


@njit
def looking_up(index):
    return WEIGHTS[index % 6, index % 7] + LARGE[index] + ORDER[index % 4], WEIGHTS[index % 6]


def global_constants(r):
    return looking_up(r.randrange(200_000))


def closures(r):
    def make(step, times):
        @njit
        def add(a, times=times):
            return a + step * times

        return add

    if not ADDERS:
        ADDERS.extend([make(1, 1), make(100, 1), make(100, 2)])
    return [add(r.randint(0, 9)) for add in ADDERS]


ADDERS = []


@njit
def listing(board):
    board[0] += 1
    board.append(5)
    pairs = [(column, board[column] / 2) for column in range(len(board)) if board[column] > 0]
    return sorted(board), pairs


def lists(r):
    board = [r.randint(0, 2) for _ in range(r.randint(1, 40))]
    return listing(board), board


@njit
def storing(table, key, depth):
    key = np.uint64(key)
    if key in table:
        return table[key][0]
    table[key] = (depth, -depth)
    counts = {1: 2.5}
    counts[depth] = 1.0
    return len(counts)


def typed_dicts(r):
    TABLE.clear()
    TABLE[np.uint64(3)] = (8, 9)
    results = [storing(TABLE, r.randint(0, 20), r.randint(0, 3)) for _ in range(30)]
    results.append(TABLE.popitem())
    del TABLE[np.uint64(3)]
    return (
        results,
        len(TABLE),
        np.uint64(3) in TABLE,
        sorted(TABLE.items()),
        TABLE.get(np.uint64(99)),
    )


@njit
def growing(path, count):
    for index in range(count):
        path.append(index)
    made = Dict.empty(int64, float32)
    made[count] = 0.5
    return path, made


def typed_lists_and_returned_containers(r):
    path = List([r.randint(0, 9), 4])
    again, made = growing(path, r.randint(0, 20))
    again.append(7)
    path[0] = -1
    return path.pop(1), list(path), list(again), dict(made)


@njit
def drawing(seed):
    np.random.seed(seed)
    random.seed(seed)
    cells = np.arange(700)
    np.random.shuffle(cells)
    drawn = np.random.randint(0, 7), np.random.random(), np.random.normal(), np.random.choice(cells)
    return drawn, random.randrange(99), np.random.dirichlet(np.ones(3)), np.random.gamma(0.3)


def seeded_random_numbers(r):
    return drawing(r.getrandbits(31))


@njit
def mathematics(x):
    return math.sqrt(x), math.log(x), math.exp(-x), math.tanh(x), x**2, math.floor(x), math.inf


@njit(fastmath=True)
def doubled_sum(values):
    return 2 * values.sum()


def math_and_fastmath(r):
    return mathematics(9 * r.random()), doubled_sum(np.arange(r.randint(1, 99)) / 4)


@njit
def lowest(bits):
    return trailing_zeros(bits)


def bit_instructions(r):
    return lowest(r.randint(1, 10**6) << 3)


@njit
def raising(case, values):
    copy = values.copy()
    if case == 0:
        raise OutOfNodes("enough", 3)
    if case == 1:
        raise ValueError("column", copy[0])
    assert case != 2, "two"
    return 12 // (case - 3)


def exceptions(r):
    try:
        return raising(r.randint(0, 4), np.array([r.randint(0, 9)]))
    except (OutOfNodes, ValueError, AssertionError) as error:
        return type(error).__name__, error.args
    except ZeroDivisionError:
        return "division"


@njit
def printing(depth, value):
    print("depth", depth, value)


def prints(r):
    return printing(r.randint(0, 9), r.random())


SLOT = np.dtype([("key", np.uint64), ("value", np.int8), ("line", np.int16, 2)], align=True)


@njit
def filling_slot(table, key, value):
    slot = table[key % len(table)]
    slot["key"] = key
    slot["value"] = value
    slot["line"][1] = value + 1
    return table[1:].copy()


def structured_arrays(r):
    table = np.zeros(3, SLOT)
    rest = filling_slot(table, r.randint(0, 99), r.randint(-9, 9))
    return [(array["key"], array["value"], array["line"]) for array in (table, rest)]


@njit
def summing(array, number):
    if number == 3:
        raise ValueError("three")
    return array.sum(), number + 1, number > 0


def types_that_change_from_call_to_call(r):
    grid = np.arange(12).reshape(3, 4) * r.randint(0, 9)
    found = []
    for array in (grid, grid.T, grid[:, ::2], grid.astype(np.int8), grid[0]):
        for number in (r.randint(-1, 1), np.int8(-5), np.uint64(7)):
            found.append(summing(array, number)[::2])
    try:
        summing(grid, 3)
    except ValueError as error:
        found.append(str(error))
    return found, summing(grid, r.random()), summing(grid, True), summing(grid, -1)


@njit(nogil=True)
def any_number(first, *rest):
    return first + len(rest)


@njit
def keyword_only(number, *, step=2):
    return number + step


@njit
def several_results(grid, other):
    return grid.copy(), [column for column in range(4) if grid[0, column] > 2], grid, other[::-1]


def ways_of_calling(r):
    number = r.randint(0, 99)
    grid = np.arange(12).reshape(3, 4) * r.randint(0, 3)
    copy, columns, same_grid, view = several_results(grid, np.arange(number + 1))
    assert same_grid is grid
    counts = any_number(number, 1, 2), any_number(number, 1)
    return copy, columns, view, counts, keyword_only(number, step=5), keyword_only(number, step=7)


FEATURES = [
    ways_of_calling,
    structured_arrays,
    types_that_change_from_call_to_call,
    scalars,
    integer_overflow,
    declared_overflow,
    tuples_defaults_and_keywords,
    optional_results,
    arrays_of_any_layout,
    allocation_and_slices,
    recursion_and_cache,
    global_constants,
    closures,
    lists,
    typed_dicts,
    typed_lists_and_returned_containers,
    seeded_random_numbers,
    math_and_fastmath,
    bit_instructions,
    exceptions,
    prints,
]


def plainly(value):
    """The same text for a numpy number as for Python's own, and all that an array is."""
    if isinstance(value, np.ndarray):
        return [value.dtype.name, value.shape, value.tolist()]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, dict):
        return plainly(list(value.items()))
    if isinstance(value, tuple | list):
        return [type(value).__name__, *map(plainly, value)]
    return value


def results(feature, seeds):
    try:
        return [repr(plainly(feature(Random(seed)))) for seed in seeds]
    except OverflowError:
        return ["overflow"]


def agent(obs, config):
    for feature in FEATURES:
        feature(Random(0))
    return obs["board"].index(0)
