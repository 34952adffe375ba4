"""`analyse_all`: many trials, in this process, in several, or on a Dask cluster."""

import importlib
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from dataclasses import dataclass, replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

from ...models.freeze.catalogue import SHIPPED, model_folder
from ...rt.errors import Advice, InputError
from ..trials import Trial
from .kept import Shelf, program_digest, result_keys
from .one_pass import analyse, failed
from .plan import Plan
from .result import Result
from .scoring import Advance

log = logging.getLogger(__name__)

_WORTH_A_PROCESS_S = 2 * 3600.0  # of signal, which takes as long to analyse as a process takes to start
_READING_SHARE = 0.1  # of the time that an analysis takes
_AHEAD = 8  # trials for each worker. Those that finish early wait in memory for their turn


@dataclass(frozen=True, kw_only=True)
class Execution:
    """Where trials run. It changes no result."""

    jobs: int | None = 1
    """Processes. None is one for each core, if there is enough to do."""
    client: Any = None
    """A Dask client, or a scheduler's address. Its workers must see the same files under the same paths."""
    keep: bool = False
    """Store each finished trial, and take up those that an earlier run stored."""
    progress: Callable[[float, float], object] | None = None
    """Is told the seconds of signal that are done, and those that there are to do in all."""

    def lengths_s(self, trials: Sequence[Trial]) -> list[float]:
        """Return `Trial.length_s` of each, from the workers or from an earlier run, for `find_trials`."""
        shelf = Shelf(enabled=self.keep)
        keys = [[(one.stamp, one.index, one.hints) for one in each.sources] for each in trials]
        found = list(map(shelf.get, keys))
        to_do = [index for index, length_s in enumerate(found) if length_s is None]
        work_s = _READING_SHARE * sum(_length_s(trials[index]) for index in to_do)
        jobs = min(self.jobs or os.cpu_count() or 1, int(work_s / _WORTH_A_PROCESS_S) or 1)
        with _workers(replace(self, jobs=jobs), len(to_do), work_s) as (pool, _):
            measured = (pool.map if pool else map)(Trial.length_s, [trials[index] for index in to_do])
            for done, (index, length_s) in enumerate(zip(to_do, measured, strict=True), 1):
                found[index] = length_s
                shelf.put(keys[index], length_s)
                if self.progress:
                    self.progress(done, len(to_do))
        return found


def analyse_all(trials: Sequence[Trial], plan: Plan, execution: Execution | None = None) -> Iterator[Result]:
    """Yield the result of each trial, in order. Only a few are in memory at a time.

    If one file of a trial fails, it and the trial's other files each give results of their own.
    Raises `InputError` if the detector does not exist, or if the workers are lost.
    """
    execution = execution or Execution()
    shelf, keys = Shelf(enabled=execution.keep), list(result_keys(trials, plan))
    to_do = [index for index, trial in enumerate(trials) if not (trial.error or shelf.has(keys[index]))]
    if reused := sum(not trial.error for trial in trials) - len(to_do):
        log.info("Taking up %d of %d trials from an earlier run.", reused, len(trials))
    total_s, done_s = sum(_length_s(trials[index]) for index in to_do), 0.0

    def advance(by_s: float) -> None:
        nonlocal done_s
        done_s += by_s
        if execution.progress:
            execution.progress(min(done_s, total_s), total_s)

    def kept(index: int, results: list[Result]) -> list[Result]:
        if not any(result.error for result in results):  # a trial that failed is tried again
            shelf.put(keys[index], results)
        return results

    advance(0.0)
    with _workers(execution, len(to_do), total_s) as (pool, count):
        waiting, running = to_do[::-1] if pool else [], dict[Future[Any], int]()
        finished, sent = dict[int, list[Result]](), set(waiting)
        for index, trial in enumerate(trials):
            while pool and index in sent and index not in finished:
                while waiting and len(running) + len(finished) < _AHEAD * count:
                    number = waiting.pop()
                    running[pool.submit(_work, trials[number], _portable(plan), program_digest())] = number
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    own = trials[number := running.pop(future)]
                    finished[number] = kept(number, _outcome(future, own, plan))
                    advance(_length_s(own))
            ready = finished.pop(index, None) or shelf.get(keys[index])
            yield from ready or kept(index, _apart(trial, plan, advance))


def _length_s(trial: Trial) -> float:
    return (trial.described().duration_s or 60.0) if trial.has_samples else 0.0


def _apart(trial: Trial, plan: Plan, advance: Advance = float) -> list[Result]:
    result = analyse(trial, plan, advance)
    pieces = trial.split_at(str(result.error.path)) if result.error else []
    return [each for piece in pieces for each in _apart(piece, plan)] or [result]


def _portable(plan: Plan) -> Plan:
    """With paths that hold in any working folder."""
    settings, folder = plan.detection, model_folder(plan.detection.detector)
    if settings.calibration:
        settings = settings.model_copy(update={"calibration": settings.calibration.absolute()})
    if folder and not folder.is_relative_to(SHIPPED):
        settings = settings.with_detector(folder.absolute())
    return replace(plan, detection=settings)


def _work(trial: Trial, plan: Plan, program: str) -> tuple[list[Result], list[str]]:
    """Runs in a worker. Return the results, and the warnings that the user would otherwise miss."""
    if program != program_digest():
        raise InputError("a worker has another release of fogwatch", "Install the same one everywhere.")
    logger, warnings = logging.getLogger("fogwatch"), BufferingHandler(capacity=10**6)
    thread = threading.get_ident()  # a Dask worker runs several trials at once
    warnings.addFilter(lambda record: record.levelno >= logging.WARNING and record.thread == thread)
    logger.addHandler(warnings)
    try:
        return _apart(trial, plan), [record.getMessage() for record in warnings.buffer]
    finally:
        logger.removeHandler(warnings)


def _outcome(future: Future[Any], trial: Trial, plan: Plan) -> list[Result]:
    try:
        results, warnings = future.result()
    except (BrokenExecutor, CancelledError, InputError):  # these end the whole run
        raise
    except Exception as error:  # Dask gives up on a trial that has killed several workers
        cause = f"no worker could analyse it ({type(error).__name__}: {error})"
        remedy = "See the workers' logs, and run it again."
        return [failed(trial, plan, InputError(cause, remedy, trial.name))]
    for warning in warnings:
        log.warning("%s", warning)
    return list(results)


@contextmanager
def _workers(execution: Execution, trials: int, total_s: float) -> Iterator[tuple[Executor | None, int]]:
    """Give an executor and the number of its workers, or None to work in this process.

    Raises `InputError` if the workers are lost.
    """
    worthwhile = min(os.cpu_count() or 1, int(total_s / _WORTH_A_PROCESS_S))
    try:
        if execution.client is not None and trials:
            with _dask(execution.client) as client:
                pool = client.get_executor(pure=False)
                try:
                    yield pool, max(sum(client.nthreads().values()), 32)  # a queue's workers come one by one
                finally:
                    pool.shutdown(wait=False)
        elif (jobs := min(execution.jobs or worthwhile, trials)) > 1:
            with _processes(jobs) as pool:
                yield pool, jobs
        else:
            yield None, 1
    except BrokenExecutor:
        remedy: str = Advice("Run it again to take up the work. If memory is short, give fewer {jobs}.")
        raise InputError("a worker process was killed", remedy) from None
    except CancelledError:
        remedy = "Check the scheduler, and run it again to take up the work."
        raise InputError("the cluster was lost", remedy) from None


@contextmanager
def _processes(jobs: int) -> Iterator[Executor]:
    before = set(multiprocessing.active_children())
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), follow_parent) as pool:
        try:
            yield pool
        except BaseException:  # such as Ctrl-C, after which nobody wants to wait for a week of signal
            for process in set(multiprocessing.active_children()) - before:
                process.terminate()
            raise


def follow_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def _dask(given: Any) -> Iterator[Any]:
    if not isinstance(given, str | Path):
        yield given
        return
    distributed = importlib.import_module("distributed")  # slow to import, and an extra
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it logs tracebacks as it reconnects
    try:
        distributed.comm.get_address_host_port(str(given))  # a client would hang on what is no address
        client = distributed.Client(str(given), timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Start one with `dask scheduler`, and give its address, such as tcp://127.0.0.1:8786."
        raise InputError(f"no Dask scheduler answers at {given} ({error})", remedy) from None
    with client:
        if not client.nthreads():
            log.warning("The scheduler has no workers yet. Waiting for them.")
        yield client
