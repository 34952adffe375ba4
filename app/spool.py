"""A list that waits on disk, so that a large study or a long recording costs little memory."""

import os
import pickle
from array import array
from collections.abc import Iterator
from tempfile import TemporaryFile
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Spool(Generic[Item]):
    """Items can be appended, and read any number of times. Use it from one thread at a time."""

    def __init__(self) -> None:
        self._file, self._places = TemporaryFile(), array("q")  # noqa: SIM115  # it lives as long as this

    def append(self, item: Item) -> None:
        self._places.append(self._file.seek(0, os.SEEK_END))
        pickle.dump(item, self._file)

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: int) -> Item:
        self._file.seek(self._places[index])
        item: Item = pickle.load(self._file)
        return item

    def __iter__(self) -> Iterator[Item]:
        return (self[index] for index in range(len(self)))

    def __del__(self) -> None:
        self._file.close()
