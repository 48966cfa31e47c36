"""Answer costly questions about positions in a pool, and cache the answers in a journal.

A *question* is a function `question(position, *extra)`, such as the position's score. Making a book
asks many thousands. Each answer is written to the journal as it arrives, so a run that was killed
loses little: run again, it asks the same questions, and finds most of them answered.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.tools.storage.journal import Journal
from connectx.tools.workers.pool import Pool

Answer = TypeVar("Answer")
Extra = tuple[int | str, ...]  # A question's arguments after the position.
Case = tuple[Position, Extra]

_LARGEST_BATCH = 32
_BATCHES_PER_WORKER = 8  # With fewer, one slow batch would leave the other workers idle.


class Questions:
    """A cache of answers that starts with those in `journal`, and gets new ones from `pool`.

    A line of the journal is a list: the position's key, the extra arguments, and the answer.
    """

    def __init__(self, pool: Pool, journal: Journal) -> None:
        self._pool = pool
        self._journal = journal
        self._answers: dict[Extra, Any] = {}
        for line, entry in journal.entries():
            if not _is_valid(entry):
                raise InputError(f"{journal.path}, line {line}: the checkpoint is damaged")
            *key, answer = entry
            self._answers[tuple(key)] = answer

    def ask(
        self,
        question: Callable[..., Answer],
        cases: Sequence[Case],
        advance: Callable[[int], None] = lambda _: None,
    ) -> list[Answer]:
        """Return `question(position, *extra)` for each case, and `advance` a progress bar.

        The cache tells one question from another by `extra` alone. A position shares its answer
        with its mirror image.
        """
        keys = [_key_of(case) for case in cases]
        new = [case for case, key in zip(cases, keys, strict=True) if key not in self._answers]
        advance(len(cases) - len(new))
        size = min(_LARGEST_BATCH, 1 + len(new) // (_BATCHES_PER_WORKER * self._pool.workers))
        batches = [new[start : start + size] for start in range(0, len(new), size)]
        results = self._pool.map(partial(_answer_all, question), batches)
        for batch, answers in zip(batches, results, strict=True):
            answer_by_key = dict(zip(map(_key_of, batch), answers, strict=True))
            entries = [[*key, answer] for key, answer in answer_by_key.items()]
            self._journal.append(*entries)
            self._answers |= answer_by_key
            advance(len(batch))
        return [self._answers[key] for key in keys]


def _key_of(case: Case) -> Extra:
    position, extra = case
    return (position.folded_key(), *extra)


def _answer_all(question: Callable[..., Answer], batch: list[Case]) -> list[Answer]:
    return [question(position, *extra) for position, extra in batch]


def _is_valid(entry: Any) -> bool:
    if not isinstance(entry, list) or len(entry) < 2:
        return False
    *key, answer = entry
    is_key = all(type(part) in (int, str) for part in key)
    return is_key and answer is not None and not isinstance(answer, bool | dict)
