"""Tasks as messages to workers. What they share is pickled once a batch, and their large arrays travel beside them.

So joblib can hand an array to local workers as one shared file, and a Dask cluster is sent each only once a run.
"""

import hashlib
import io
import pickle
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import cloudpickle
import numpy as np

Array = np.ndarray

LARGE_BYTES = 2**18  # a smaller array costs less to send with each task than to keep track of


class Store:
    """The arrays that a cluster holds, for as long as they live here and the store does."""

    def __init__(self) -> None:
        self._held: dict[int, tuple[bytes, Any, Any]] = {}  # by identity: a digest, the future, a weak reference

    def placed(self, client: Any, messages: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
        """The messages with a future in place of each large array."""
        arrays = {id(part): part for message in messages for part in message if isinstance(part, np.ndarray)}
        futures = {key: self._future(client, array) for key, array in arrays.items()}
        return [tuple(futures.get(id(part), part) for part in message) for message in messages]

    def clear(self) -> None:
        """Forget all, as when a worker that held some is lost."""
        self._held.clear()

    def _future(self, client: Any, array: Array) -> Any:
        """The array on the cluster. The digest shows whether it has been written to since it was sent."""
        key, digest = id(array), hashlib.sha256(np.ascontiguousarray(array).data).digest()
        if self._held.get(key, [None])[0] != digest:
            release = weakref.WeakMethod(self._release)
            reference = weakref.ref(array, lambda _: (method := release()) and method(key))
            self._held[key] = digest, client.scatter([array], hash=False)[0], reference
        return self._held[key][1]

    def _release(self, key: int) -> None:
        self._held.pop(key, None)


class _Pickler(cloudpickle.Pickler):
    """Refers to each large array by its place in a list, to which it adds."""

    def __init__(self, arrays: Sequence[Array] = ()) -> None:
        self.buffer, self.arrays = io.BytesIO(), {id(array): array for array in arrays}
        super().__init__(self.buffer, pickle.HIGHEST_PROTOCOL)

    def persistent_id(self, item: Any) -> int | None:
        if type(item) is not np.ndarray or item.nbytes < LARGE_BYTES or item.dtype.kind not in "biufc":
            return None
        self.arrays[id(item)] = item
        return list(self.arrays).index(id(item))


def packed(function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """For each task, the arguments of `unpacked`."""
    (shared := _Pickler()).dump(function)
    pickled, messages = shared.buffer.getvalue(), []
    for task in tasks:
        (own := _Pickler(list(shared.arrays.values()))).dump(task)
        messages.append((pickled, own.buffer.getvalue(), *own.arrays.values()))
    return messages


def unpacked(function: bytes, task: bytes, *arrays: Array) -> Any:
    """On a worker: the result of a task that this very run has `packed`."""
    return _Unpickler(function, arrays).load()(*_Unpickler(task, arrays).load())


class _Unpickler(pickle.Unpickler):
    def __init__(self, message: bytes, arrays: Sequence[Array]) -> None:
        super().__init__(io.BytesIO(message))
        self.arrays = arrays

    def persistent_load(self, place: int) -> Array:
        return np.asarray(self.arrays[place])  # not as a memory map
