"""Parallel execution on joblib's workers, with recovery from the crash of a worker."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from itertools import islice
from typing import TypeVar

Argument = TypeVar("Argument")
Result = TypeVar("Result")

_BATCH_SIZE = 4  # tasks per worker in a batch, on a backend that cannot stream its results
_CANNOT_LOAD = (
    "the workers cannot load make_game or its arguments ({}); "
    "define it in a module that they can import, or sweep in one process"
)


def outcomes(
    function: Callable[[Argument], Result],
    tasks: Mapping[int, Argument],
    n_jobs: int | None,
    crash_result: Result,
) -> Iterator[tuple[int, Result]]:
    """Apply `function` to each task, and yield the task's number and result as it finishes.

    If a worker dies, each task that was under way is run again alone. A task that then kills its
    worker gets `crash_result` as its result.
    """
    left = dict(tasks)
    under_way: set[int] = set()

    def hand_out(numbers: list[int]) -> Iterator[tuple[int, Argument]]:
        for number in numbers:
            under_way.add(number)
            yield number, tasks[number]

    suspects: list[int] = []  # any of these may have killed a worker, so each is tried alone
    while left:
        numbers = [suspects.pop()] if suspects else list(left)
        try:
            for number, result in _run(function, hand_out(numbers), n_jobs):
                del left[number]
                yield number, result
        except BrokenExecutor as error:
            if len(numbers) > 1:
                suspects = [number for number in left if number in under_way]
                if not suspects:
                    raise
            elif error.__cause__ is None:  # a worker that was killed leaves no traceback
                del left[numbers[0]]
                yield numbers[0], crash_result
            else:
                cause = str(error.__cause__).strip('"\n').splitlines()[-1]
                raise RuntimeError(_CANNOT_LOAD.format(cause)) from error


def _run(
    function: Callable[[Argument], Result],
    tasks: Iterable[tuple[int, Argument]],
    n_jobs: int | None,
) -> Iterator[tuple[int, Result]]:
    """Run the tasks on joblib's active backend, and yield the numbered results in any order."""
    import joblib

    backend, _ = joblib.parallel.get_active_backend()
    calls = (joblib.delayed(_numbered)(function, *task) for task in tasks)
    if type(backend).__name__ == "DaskDistributedBackend":
        load_and_call = _loader()
        calls = (joblib.delayed(load_and_call)(_pickled(call)) for call in calls)
    if isinstance(backend, joblib.parallel.MultiprocessingBackend):
        # Its pool cannot take a lambda, and waits for ever on a dead worker. Loky's is safe.
        workers = joblib.effective_n_jobs(n_jobs)
        yield from joblib.Parallel(workers, "loky", return_as="generator_unordered")(calls)
    elif backend.supports_return_generator:
        yield from joblib.Parallel(n_jobs, return_as="generator_unordered")(calls)
    else:
        with joblib.Parallel(n_jobs) as parallel:
            while some := list(islice(calls, _BATCH_SIZE * joblib.effective_n_jobs(n_jobs))):
                yield from parallel(some)


def _pickled(call: object) -> bytes:
    """Pickle a call in advance, since joblib hangs on one that Dask fails to pickle or load."""
    import cloudpickle  # Dask requires it

    try:
        return cloudpickle.dumps(call)
    except Exception as error:
        raise RuntimeError(_CANNOT_LOAD.format(error)) from error


def _loader() -> Callable[[bytes], object]:
    """Return a function that runs a `_pickled` call.

    It is a local function, so it is pickled by value and a worker needs no import to load it.
    """

    def load_and_call(pickled: bytes) -> object:
        try:
            function, arguments, keywords = pickle.loads(pickled)
        except Exception as error:
            raise RuntimeError(_CANNOT_LOAD.format(error)) from error
        return function(*arguments, **keywords)

    return load_and_call


def _numbered(
    function: Callable[[Argument], Result], number: int, argument: Argument
) -> tuple[int, Result]:
    return number, function(argument)
