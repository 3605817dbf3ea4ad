"""Sparkplug B payloads, written byte by byte so that they owe nothing to the reader's schema."""

import struct

INT8, INT16, INT32, INT64, UINT32, FLOAT, DOUBLE, BOOLEAN = 1, 2, 3, 4, 7, 9, 10, 11
_NUMBERS = {
    "alias": 2,
    "stamp": 3,
    "datatype": 4,
    "historical": 5,
    "null": 7,
    "int": 10,
    "long": 11,
}


def _varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _field(number, value):
    if isinstance(value, bytes):
        return _varint(number << 3 | 2) + _varint(len(value)) + value
    return _varint(number << 3) + _varint(value)


def metric(name=None, double=None, quality=None, **integers):
    data = _field(1, name.encode()) if name else b""
    data += b"".join(_field(_NUMBERS[key], value) for key, value in integers.items())
    if quality is not None:
        data += _field(9, _field(1, b"Quality") + _field(2, _field(1, INT32) + _field(3, quality)))
    return data if double is None else data + _varint(13 << 3 | 1) + struct.pack("<d", double)


def payload(stamp, *metrics):
    return _field(1, stamp) + b"".join(_field(2, data) for data in metrics)
