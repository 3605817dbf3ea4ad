"""State that kernels can reach for many streams at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class SlotArrays(dict[str, NDArray[Any]]):
    """Arrays by name, each with a leading axis on which a stream has its slot."""

    def __init__(self, **initial: NDArray[Any]) -> None:
        super().__init__({name: array[np.newaxis].copy() for name, array in initial.items()})
        self._initial = initial

    def reset(self, slot: int) -> None:
        """Give a slot the state of a new stream, and make room for it if need be."""
        for name, initial in self._initial.items():
            if slot >= len(self[name]):
                more = np.broadcast_to(
                    initial, (slot + slot // 2 + 1 - len(self[name]), *initial.shape)
                )
                self[name] = np.ascontiguousarray(np.concatenate([self[name], more]))
            self[name][slot] = initial

    def save(self, slot: int) -> dict[str, bytes]:
        return {name: _little(array[slot]).tobytes() for name, array in self.items()}

    def fits(self, saved: dict[str, bytes]) -> bool:
        return all(len(saved[name]) == array.nbytes for name, array in self._initial.items())

    def restore(self, slot: int, saved: dict[str, bytes]) -> None:
        for name, initial in self._initial.items():
            stored = np.frombuffer(saved[name], _little(initial).dtype)
            self[name][slot] = stored.reshape(initial.shape)


def _little(array: NDArray[Any]) -> NDArray[Any]:
    return array.astype(array.dtype.newbyteorder("<"), copy=False)
