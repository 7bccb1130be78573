"""Sends each problem to the cluster once, however many batches it has.

A large problem is kept in the scheduler's metadata, from where a worker fetches it for its first batch. So it outlives
any worker, and one that joins late finds it. As a dependency of the tasks it would draw them all to the workers that
have it already.
"""

import pickle
import uuid
from collections.abc import Callable, Hashable
from typing import NamedTuple

from distributed import Client, Future

from runner.cluster.task import Work

INLINE_BYTES = 2**16
"""The size up to which a pickled problem travels with each batch, which costs less than fetching it."""
_KEPT_BYTES = 2**28


class Parcel(NamedTuple):
    """A pickled `Work`. The scheduler keeps a large one for as long as the client refers to this."""

    content: bytes | str
    """The pickle, or its key in the scheduler's metadata."""
    size: int
    anchor: Future | None = None
    """An empty task of that key. The scheduler forgets the metadata with the task, even if the client is killed."""


class Parcels:
    """The parcels that a run has used most recently."""

    def __init__(self, client: Client, upload: Callable[[str, bytes], None]) -> None:
        self._client = client
        self._upload = upload
        self._kept: dict[Hashable, Parcel] = {}
        self._bytes = 0

    def of(self, name: Hashable, work: Work) -> Parcel:
        """Returns the parcel of some work, which is packed only if none is kept under this name."""
        parcel = self._kept.pop(name, None) or self._pack(work)
        while self._kept and self._bytes > _KEPT_BYTES:
            self._bytes -= self._kept.pop(next(iter(self._kept))).size
        self._kept[name] = parcel
        return parcel

    def clear(self) -> None:
        """Lets the scheduler forget all parcels that no batch in flight needs."""
        self._kept, self._bytes = {}, 0

    def _pack(self, work: Work) -> Parcel:
        pickled = pickle.dumps(work)
        self._bytes += len(pickled)
        if len(pickled) <= INLINE_BYTES:
            return Parcel(pickled, len(pickled))
        key = f"problem-{uuid.uuid4().hex}"
        anchor = self._client.submit(int, key=key)
        self._upload(key, pickled)
        return Parcel(key, len(pickled), anchor)
