"""Keeping stored texts small."""

import base64
import zlib


def pack(text: str) -> str:
    """Compress a text into characters that JSON need not escape."""
    return base64.b85encode(zlib.compress(text.encode())).decode()


def unpack(packed: str) -> str:
    return zlib.decompress(base64.b85decode(packed)).decode()
