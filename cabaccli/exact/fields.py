"""The fields of a piece: numbers and blobs in its plan, and entropy-coded bytes in its payload."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, NewType, TypeVar, cast, get_args, get_origin

from cabaccli.base.fields import Buffer, Reader, signed_varints, varint
from cabaccli.container.chunks import MAX_VARINT_BYTES
from cabaccli.errors import damaged
from cabaccli.exact import limits

# Bytes that no compressor would shrink. The plan has only their length.
Coded = NewType("Coded", bytes)
Record = TypeVar("Record")


def _fields_of(kind: Any) -> list[tuple[str, Any]]:
    return [(field.name, field.type) for field in fields(kind)]


_layout: Callable[[Any], list[tuple[str, Any]]] = cache(_fields_of)


class FieldWriter:
    def __init__(self) -> None:
        self.plan = bytearray()
        self.payload: list[bytes] = []

    def number(self, value: int) -> None:
        self.plan += varint(value)

    def signed(self, value: int) -> None:
        self.plan += signed_varints([value])

    def write(self, kind: Any, value: Any) -> None:
        """A dataclass is its fields in order, each as its annotation says."""
        if kind in (int, bool):
            self.number(int(value))
        elif kind is bytes:
            self.number(len(value))
            self.plan += value
        elif kind is Coded:
            self.number(len(value))
            self.payload.append(value)
        elif get_origin(kind) is tuple:
            self.number(len(value))
            for item in value:
                self.write(get_args(kind)[0], item)
        else:
            for name, field_kind in _layout(kind):
                self.write(field_kind, getattr(value, name))


class FieldReader(Reader):
    def __init__(self, data: Buffer, payload: Reader | None = None) -> None:
        super().__init__(cast(bytes, memoryview(data)), MAX_VARINT_BYTES)  # so that taking copies nothing
        self._size, self._payload = len(data), payload

    @property
    def left(self) -> int:
        return self._size - self.position

    def count(self, limit: int, what: str) -> int:
        count = self.varint()
        limits.check(count, limit, what)
        return count

    def record(self, kind: type[Record]) -> Record:
        return kind(*(self.read(field_kind) for _, field_kind in _layout(kind)))

    def read(self, kind: Any) -> Any:
        if kind is int:
            return self.varint()
        if kind is bool:
            if (value := self.varint()) > 1:
                raise damaged("a flag is neither 0 nor 1")
            return bool(value)
        if kind is bytes:
            return bytes(self.blob())
        if kind is Coded:
            assert self._payload
            return bytes(self._payload.take(self.varint()))
        if is_dataclass(kind):
            return self.record(kind)  # type: ignore[arg-type]
        item = get_args(kind)[0]
        return tuple(self.read(item) for _ in range(self.count(limits.MAX_LIST, "items in a list")))
