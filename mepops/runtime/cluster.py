"""Large arrays on a Dask cluster: each reaches the workers once, however many batches of tasks hold it."""

import hashlib
import io
import pickle
import weakref
from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np

from ..numerics.arrays import Array

LARGE_BYTES = 2**18  # a smaller array costs less to send with each task than to keep track of


class Store:
    """The arrays that a cluster holds, for as long as they live here and the store does."""

    def __init__(self) -> None:
        self._held: dict[int, tuple[bytes, Any, Any]] = {}  # by identity: a digest, the future, a weak reference

    def packed(self, client: Any, function: Callable[..., Any], tasks: Any) -> list[tuple[Any, ...]]:
        """Arguments for `unpacked`: each task as bytes, and the futures of its large arrays."""
        futures: dict[int, tuple[Any, Array]] = {}
        packed = []
        for task in tasks:
            message, arrays = _pickled((function, task))
            futures |= {id(array): (self._future(client, array), array) for array in arrays if id(array) not in futures}
            packed.append((message, *(futures[id(array)][0] for array in arrays)))
        return packed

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


def _pickled(value: Any) -> tuple[bytes, list[Array]]:
    """A pickle that refers to its large arrays by number, and those arrays."""
    arrays: dict[int, Array] = {}

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, item: Any) -> int | None:
            if type(item) is not np.ndarray or item.nbytes < LARGE_BYTES or item.dtype.kind not in "biufc":
                return None
            arrays[id(item)] = item
            return list(arrays).index(id(item))

    Pickler(buffer := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
    return buffer.getvalue(), list(arrays.values())


def unpacked(message: bytes, *arrays: Array) -> Any:
    """On a worker: the result of a task that `Store.packed` made in this very run."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, number: int) -> Array:
            return arrays[number]

    function, task = Unpickler(io.BytesIO(message)).load()
    return function(*task)
