"""Costly questions about positions. Answers go to a journal, so that a kill loses little."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.tools.storage.journal import Journal
from connectx.tools.workers.pool import Pool

Answer = TypeVar("Answer")
Extra = tuple[int | str, ...]

_BATCH = 32


def _answer_all(
    question: Callable[..., Answer], batch: list[tuple[Position, Extra]]
) -> list[Answer]:
    return [question(position, *extra) for position, extra in batch]


class Questions:
    def __init__(self, pool: Pool, journal: Journal) -> None:
        self._pool, self._journal = pool, journal
        self._answers: dict[Extra, Any] = {}
        for line, entry in journal.entries():
            parts: list[Any] = entry if isinstance(entry, list) and entry else [None]
            *question, answer = parts
            is_a_question = bool(question) and all(type(part) in (int, str) for part in question)
            if not is_a_question or answer is None or isinstance(answer, bool | dict):
                raise InputError(f"{journal.path}, line {line}: the checkpoint is damaged")
            self._answers[tuple(question)] = answer

    def ask(
        self,
        question: Callable[..., Answer],
        cases: list[tuple[Position, Extra]],
        advance: Callable[[int], None] = lambda _: None,
    ) -> list[Answer]:
        """`question(position, *extra)` for each case: from the journal, or else from the pool.

        The journal tells one question from another by `extra` alone, and folds mirror images.
        """

        def entry(case: tuple[Position, Extra]) -> Extra:
            return case[0].folded_key(), *case[1]

        entries = [entry(case) for case in cases]
        new = [case for case, key in zip(cases, entries, strict=True) if key not in self._answers]
        advance(len(cases) - len(new))
        size = min(_BATCH, 1 + len(new) // (8 * self._pool.workers))
        batches = [new[at : at + size] for at in range(0, len(new), size)]
        for batch, answers in zip(
            batches, self._pool.map(partial(_answer_all, question), batches), strict=True
        ):
            found = dict(zip(map(entry, batch), answers, strict=True))
            self._journal.append(*([*key, answer] for key, answer in found.items()))
            self._answers |= found
            advance(len(batch))
        return [self._answers[key] for key in entries]
