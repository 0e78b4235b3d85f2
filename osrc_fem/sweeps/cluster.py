"""A sweep's frequencies on Dask workers.

A worker process solves one frequency at a time, on all of its threads. That keeps one set of
matrices in its memory, and warning filters and BLAS limits are per process anyway.
"""

import os
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any
from uuid import uuid4

from threadpoolctl import threadpool_limits

from osrc_fem import __version__
from osrc_fem.support.errors import InputError
from osrc_fem.support.progress import notify
from osrc_fem.support.threads import limited_threads
from osrc_fem.sweeps.job import Job, Outcome

try:
    import distributed
    from distributed.comm import get_address_host
except ImportError:
    raise InputError(
        'A cluster needs Dask. In the osrc_fem folder, run: pip install ".[cluster]"'
    ) from None

_CONNECT_SECONDS = 10
_one_solve_at_a_time = threading.Lock()


def outcomes_on_cluster(job: Job, wavenumbers: Sequence[float], client: Any) -> Iterator[Outcome]:
    """Each wavenumber's outcome as it finishes. Dask repeats the work of a lost worker."""
    with _connected(client) as connection:
        if not connection.nthreads():
            notify("Waiting for a Dask worker")
            connection.wait_for_workers(1)
        neighbours = Counter(map(get_address_host, connection.nthreads()))
        # As a task's result, unlike scattered data, the job outlives the workers that hold it.
        checked = connection.submit(_checked, job, max(wavenumbers), __version__, key=_key("check"))
        futures: dict[Any, float] = {}
        try:
            distributed.wait(checked)
            if checked.status != "finished":
                checked.result()
            for k in wavenumbers:  # the dearest first, so that the workers finish together
                task = connection.submit(_run, checked, k, neighbours, key=_key("k"), priority=k)
                futures[task] = k
            finishing: Iterator[Any] = distributed.as_completed(futures)
            for future in finishing:
                try:
                    yield future.result()
                except distributed.KilledWorker as error:
                    yield job.failed(futures[future], error)
        except CancelledError:
            raise ConnectionError(
                "The Dask scheduler went away or cancelled the sweep. Run it again to resume."
            ) from None
        finally:
            for future in [checked, *futures]:
                future.release()


@contextmanager
def _connected(client: Any) -> Iterator[distributed.Client]:
    if isinstance(client, distributed.Client):
        yield client
        return
    if not isinstance(client, str):
        raise InputError(f"client must be a Dask Client or a scheduler's address, not {client!r}.")
    try:
        connection = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {client} ({error}). Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from None
    with connection:
        yield connection


def _key(name: str) -> str:
    return f"osrc_fem_{name}-{uuid4().hex}"


def _checked(job: Job, k: float, version: str) -> Job:
    """Runs on a worker, whose memory is the one that counts."""
    if version != __version__:
        raise InputError(
            f"A worker has osrc_fem {__version__}, and the client {version}. Install the same."
        )
    job.check(k)
    return job


def _run(job: Job, k: float, neighbours: Counter[str]) -> Outcome:
    worker = distributed.get_worker()
    share = (os.cpu_count() or 1) // max(1, neighbours[get_address_host(worker.address)])
    threads = max(1, min(worker.state.nthreads, share))
    with _one_solve_at_a_time, limited_threads(threads), threadpool_limits(threads):
        return job.run(k)
