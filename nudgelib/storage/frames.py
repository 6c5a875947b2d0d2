"""A file of equally shaped fields: little-endian doubles, each field followed by its CRC-32."""

import math
import os
import zlib
from pathlib import Path

import numpy as np

from nudgelib import disks
from nudgelib.arrays import Array


class Frames:
    """Fields are read one at a time, so memory does not grow with the length of a run."""

    def __init__(self, file: Path, shape: tuple[int, ...]) -> None:
        self.file, self._shape, self.frame_bytes = file, shape, 8 * math.prod(shape) + 8

    def write(self, index: int, field: Array) -> None:
        """If the cache fails, the fields so far move to the spare folder, and `file` with them."""
        try:
            self._write(index, field)
        except OSError as error:
            cache, within = self.file.parents[2], self.file.parts[-3:]
            try:
                spare = Frames(disks.spare_folder().joinpath(*within), self._shape)
                for earlier in range(index):
                    spare._write(earlier, self.read(earlier))
                spare._write(index, field)
            except OSError:
                message = f"{error.strerror}. A truth needs room in NUDGELIB_CACHE or in TMPDIR"
                raise OSError(error.errno, message, str(self.file)) from None
            self.file = spare.file
            disks.warn_of_cache(cache, error, f"truths go to {spare.file.parents[1]}")

    def _write(self, index: int, field: Array) -> None:
        data = field.astype("<f8").tobytes()
        if index == 0:
            self.file.parent.mkdir(parents=True, exist_ok=True)
        with open(os.open(self.file, os.O_RDWR | os.O_CREAT, 0o666), "r+b") as stream:
            stream.seek(index * self.frame_bytes)
            stream.write(data + _seal(data, index))

    def read(self, index: int) -> Array:
        try:
            with self.file.open("rb") as stream:
                stream.seek(index * self.frame_bytes)
                data, seal = stream.read(self.frame_bytes - 8), stream.read(8)
        except FileNotFoundError:
            data = seal = b""
        if seal != _seal(data, index):
            raise OSError(
                f"The stored truth {self.file} is damaged or gone. "
                "Run the command, or compute_truth, again: it is then recomputed."
            )
        return np.frombuffer(data, "<f8").reshape(self._shape)

    def intact(self, count: int) -> bool:
        """Whether the first `count` fields pass their checksums."""
        try:
            for index in range(count):
                self.read(index)
        except OSError:
            return False
        return True


def _seal(data: bytes, index: int) -> bytes:
    return zlib.crc32(data, index + 1).to_bytes(8, "little")
