"""Many computations at once, so that their solves fill the lanes of one batch.

A task is written as plain sequential code that says `yield from` wherever it needs a prediction.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._experiments.base import Named, Request, Result, Solver, Task
from .._jax.threads import in_parallel


def together(tasks: Iterable[Task[Result]]) -> Task[list[Result]]:
    """Return the results of tasks that advance side by side."""
    running = dict(enumerate(tasks))
    results: list[Any] = [None] * len(running)
    answers: dict[int, Any] = dict.fromkeys(running)
    while True:
        asked = {}
        for i, answer in answers.items():
            try:
                asked[i] = running[i].send(answer)
            except StopIteration as stop:
                results[i] = stop.value
        if not asked:
            return results
        found = iter((yield [request for requests in asked.values() for request in requests]))
        answers = {i: [next(found) for _ in requests] for i, requests in asked.items()}


def run(task: Task[Result], progress: Callable[[], object] | None = None) -> Result:
    """Return a task's result. `progress` is called after each round of solves."""
    return _drive(task, lambda requests: _answer(requests, progress))


def trace(task: Task[Result]) -> Result:
    """Return a task's result with each request solved where it stands, as JAX's transforms need."""
    return _drive(task, lambda requests: [solver(lanes) for solver, lanes in requests])


def _drive(task: Task[Result], answer: Callable[[list[Request]], list[Named]]) -> Result:
    answers: Any = None
    while True:
        try:
            requests = task.send(answers)
        except StopIteration as stop:
            return stop.value
        answers = answer(requests)


def _answer(requests: list[Request], progress: Callable[[], object] | None) -> list[Named]:
    batches: dict[tuple[Solver, frozenset], list[int]] = {}
    for i, (solver, lanes) in enumerate(requests):
        batches.setdefault((solver, frozenset(lanes)), []).append(i)
    answers: list[Any] = [None] * len(requests)

    def solve(key: tuple[Solver, frozenset]) -> None:
        (solver, names), parts = key, [requests[i].lanes for i in batches[key]]
        found, start = solver({name: np.concatenate([p[name] for p in parts]) for name in names}), 0
        for i, part in zip(batches[key], parts, strict=True):
            stop = start + len(next(iter(part.values())))
            answers[i], start = {name: value[start:stop] for name, value in found.items()}, stop

    # In threads, so that different models compile side by side.
    list(in_parallel(solve, list(batches)))
    if progress is not None:
        progress()
    return answers
