"""Builds by hand the little-endian TIFFs that no library here writes."""

import struct

import numpy as np

ASCII, SHORT, LONG, RATIONAL = 2, 3, 4, 5


class Builder:
    def __init__(self):
        self.bytes = bytearray(b"II*\0\0\0\0\0")
        self.link = 4

    def add(self, content):
        """Appends bytes, and gives their offset."""
        offset = len(self.bytes)
        self.bytes += content + b"\0" * (len(content) % 2)
        return offset

    def page(self, width, height, bits, pixels, tags=None):
        """A page of one strip. `tags` maps a code to a type, a count and a value or offset."""
        tags = {
            256: (LONG, 1, width),
            257: (LONG, 1, height),
            258: (SHORT, 1, bits),
            262: (SHORT, 1, 1),
            273: (LONG, 1, self.add(pixels)),
            279: (LONG, 1, len(pixels)),
            **(tags or {}),
        }
        entries = b"".join(struct.pack("<HHII", code, *tags[code]) for code in sorted(tags))
        offset = self.add(struct.pack("<H", len(tags)) + entries + bytes(4))
        struct.pack_into("<I", self.bytes, self.link, offset)
        self.link = len(self.bytes) - 4
        return self

    def description(self, text):
        return {270: (ASCII, len(text) + 1, self.add(text.encode() + b"\0"))}


def packed(pixels, bits):
    digits = pixels[..., None] >> np.arange(bits)[::-1] & 1
    rows = np.packbits(digits.reshape(len(pixels), -1).astype(np.uint8), axis=1)
    return bytes(Builder().page(*pixels.shape[::-1], bits, rows.tobytes()).bytes)


def lsm(movie, microns, interval, stamps):
    """`movie` is [frame][2 channels][y][x]. Each page is followed by a thumbnail."""
    frames, channels, height, width = movie.shape
    file = Builder()
    info = bytearray(200)
    struct.pack_into("<7I", info, 0, 0x0400494C, 200, width, height, 1, channels, frames)
    struct.pack_into("<3d", info, 40, microns * 1e-6, microns * 1e-6, 0)
    struct.pack_into("<H", info, 88, 3)
    struct.pack_into("<d", info, 112, interval)
    struct.pack_into("<I", info, 132, file.add(struct.pack(f"<2I{frames}d", 0, frames, *stamps)))
    tags = {
        34412: (1, len(info), file.add(info)),
        258: (SHORT, 2, file.add(struct.pack("<2H", 16, 16))),
        262: (SHORT, 1, 2),
        277: (SHORT, 1, 2),
        284: (SHORT, 1, 2),
        279: (LONG, 2, file.add(struct.pack("<2I", *[2 * width * height] * 2))),
    }
    for frame in movie.astype("<u2"):
        offsets = [file.add(channel.tobytes()) for channel in frame]
        tags[273] = (LONG, 2, file.add(struct.pack("<2I", *offsets)))
        file.page(width, height, 16, b"", tags).page(2, 2, 8, bytes(4), {254: (LONG, 1, 1)})
    return bytes(file.bytes)


def julian(milliseconds):
    """MetaMorph's day and millisecond, counting from the last second of a day in 2024."""
    days, rest = divmod(86399000 + milliseconds, 86400000)
    return struct.pack("<2I", 2460500 + days, rest)


def metamorph(still, milliseconds):
    """One plane, whose time is in its list of properties."""
    file = Builder()
    created = struct.pack("<2I", 16, file.add(julian(milliseconds)))
    tags = {33628: (LONG, 2, file.add(struct.pack("<2I", 3, 0) + created))}
    return bytes(file.page(*still.shape[::-1], 16, still.astype("<u2").tobytes(), tags).bytes)


def stk(stack, nanometres, z_step, milliseconds, start=0):
    """A MetaMorph stack that starts `start` ms after the last second of a day does."""
    planes, height, width = stack.shape
    file = Builder()
    size = file.add(struct.pack("<2I", nanometres, 1))
    unit = file.add(struct.pack("<I", 3) + b"nm\0")
    records = b"".join(
        struct.pack("<2I", z_step, 1) + julian(start + i * milliseconds) + bytes(8)
        for i in range(planes)
    )
    tags = {
        33628: (RATIONAL, 4, file.add(struct.pack("<8I", 3, 1, 4, size, 5, size, 6, unit))),
        33629: (RATIONAL, planes, file.add(records)),
        279: (LONG, 1, 2 * width * height),
    }
    return bytes(file.page(width, height, 16, stack.astype("<u2").tobytes(), tags).bytes)
