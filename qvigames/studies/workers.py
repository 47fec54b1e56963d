"""Runs tasks on joblib's workers, and carries on when one of them dies."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from itertools import islice
from typing import TypeVar

Argument = TypeVar("Argument")
Result = TypeVar("Result")

_ROUND = 4  # tasks for each worker at a time, on a backend that returns results only all together


def outcomes(
    function: Callable[[Argument], Result], tasks: Mapping[int, Argument], n_jobs: int | None
) -> Iterator[tuple[int, Result | None]]:
    """Yield each task's number and result as it finishes; None if the task kills its worker."""
    left = dict(tasks)
    unfinished: dict[int, None] = {}  # the tasks that have been handed out, in order

    def hand_out(numbers: list[int]) -> Iterator[tuple[int, Argument]]:
        for number in numbers:
            unfinished[number] = None
            yield number, tasks[number]

    while left:
        try:
            for number, result in _run(function, hand_out(list(left)), n_jobs):
                del unfinished[number], left[number]
                yield number, result
        except BrokenExecutor:
            if not unfinished:
                raise
            # Any of these may be to blame, so each is tried alone.
            for number in list(unfinished):
                del unfinished[number]
                yield number, _alone(function, left.pop(number), n_jobs)


def _alone(
    function: Callable[[Argument], Result], argument: Argument, n_jobs: int | None
) -> Result | None:
    try:
        ((_, result),) = _run(function, [(0, argument)], n_jobs)
    except BrokenExecutor as error:
        if error.__cause__ is None:  # the dead leave no traceback
            return None
        cause = str(error.__cause__).strip('"\n').splitlines()[-1]
        raise RuntimeError(
            f"the workers cannot load make_game or its arguments ({cause}); "
            "define it in a module that they can import, or give n_jobs=1"
        ) from error
    return result


def _run(
    function: Callable[[Argument], Result],
    tasks: Iterable[tuple[int, Argument]],
    n_jobs: int | None,
) -> Iterator[tuple[int, Result]]:
    import joblib

    backend, _ = joblib.parallel.get_active_backend()
    calls = (joblib.delayed(_numbered)(function, *task) for task in tasks)
    if isinstance(backend, joblib.parallel.MultiprocessingBackend):
        # Its pool cannot take a lambda, and waits for ever on a dead worker. Loky's has neither fault.
        workers = joblib.effective_n_jobs(n_jobs)
        yield from joblib.Parallel(workers, "loky", return_as="generator_unordered")(calls)
    elif backend.supports_return_generator:
        yield from joblib.Parallel(n_jobs, return_as="generator_unordered")(calls)
    else:
        with joblib.Parallel(n_jobs) as parallel:
            while some := list(islice(calls, _ROUND * joblib.effective_n_jobs(n_jobs))):
                yield from parallel(some)


def _numbered(
    function: Callable[[Argument], Result], number: int, argument: Argument
) -> tuple[int, Result]:
    return number, function(argument)
