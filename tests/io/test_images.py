"""Image files in their many dialects, written by other libraries and read through rdrun."""

import json
import os
import resource
import struct
import subprocess
import zlib

import numpy as np
import pytest
import tiff_builder
import tifffile
from PIL import Image
from support import BUILD
from tiff_builder import LONG, SHORT, Builder

RANDOM = np.random.default_rng(1)
MOVIE = RANDOM.integers(1, 200, (4, 19, 21)).astype(np.uint16)
STILL = MOVIE[0]
COLOUR = np.moveaxis(MOVIE, 0, -1).astype(np.uint8)


def info(work, name="a.tif"):
    done = work.call("rdrun", "info", name, "--json")
    assert done.stderr == ""
    return json.loads(done.stdout)


def refusal(work, name="a.tif"):
    return work.call("rdrun", "info", name, status=1).stderr


def model(name, options, end=1):
    return (
        f'data image = "{name}" {options}\ninitial A = 0\ndiffusion A = 0\n'
        f"output seen = image\ntime to {end} every 1\n"
    )


def still(work, name="a.tif", options="pixel 1"):
    return work.run("simulate", model(name, options)).image("seen", "outputs")[0]


def movie(work, frames, name="a.tif", options="pixel 1 every 1"):
    return work.run("simulate", model(name, options, frames - 1)).image("seen", "outputs")


def save(work, pixels, name="a.tif", **options):
    options.setdefault("photometric", "minisblack")
    tifffile.imwrite(work.path / name, pixels, **options)


def save_described(work, pixels, text, name="a.tif", **options):
    save(work, pixels, name, description=text.encode(), metadata=None, **options)


def dimensions(found):
    return found["frames"], found["slices"], found["channels"]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", "u1 i1 u2 i2 u4 i4 u8 i8 f2 f4 f8".split())
def test_sample_types_at_full_precision(work, kind, order):
    if kind[0] == "f":
        pixels = np.array([[-1 / 3, 1e-6, 1000.1]], dtype=kind)
    else:
        pixels = np.array([[np.iinfo(kind).min, 1, np.iinfo(kind).max]], dtype=kind)
    save(work, pixels, byteorder=order)
    found = info(work)
    assert (found["minimum"], found["maximum"]) == (float(pixels.min()), float(pixels.max()))
    assert found["mean"] == pytest.approx(pixels.astype(float).mean(), rel=1e-14)


def test_wide_values_reach_the_model_unrounded(work):
    save(work, STILL.astype(np.uint32) + 2**31)
    text = model("a.tif", "pixel 1").replace("= image", "= image - 2^31")
    assert (work.run("simulate", text).image("seen", "outputs")[0] == STILL).all()


@pytest.mark.parametrize(
    "options",
    [
        {"rowsperstrip": 4},
        {"tile": (16, 16)},
        {"tile": (16, 16), "compression": "zlib", "byteorder": ">"},
        {"compression": "zlib", "predictor": True, "rowsperstrip": 7},
        {"bigtiff": True, "byteorder": ">"},
        {"photometric": "miniswhite"},
        {"imagej": True, "truncate": True, "byteorder": ">", "metadata": {"axes": "TYX"}},
    ],
    ids=str,
)
def test_layouts(work, options):
    save(work, MOVIE, **options)
    assert (movie(work, 4) == MOVIE).all()


@pytest.mark.parametrize("bits", [1, 4, 10, 12, 14])
def test_packed_bits(work, bits):
    pixels = RANDOM.integers(0, 2**bits, (5, 7))
    work.write("a.tif", tiff_builder.packed(pixels, bits))
    assert (still(work) == pixels).all()


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("tile", [None, (16, 16)])
def test_a_channel_of_a_colour_image(work, planar, tile):
    save(work, MOVIE[:3] if planar else COLOUR[..., :3], photometric="rgb", tile=tile)
    assert (still(work, options="pixel 1 channel 2") == MOVIE[1]).all()
    assert "adding `channel 1` to `channel 3`" in work.refusal(
        "simulate", model("a.tif", "pixel 1")
    )


@pytest.mark.parametrize(
    "name, mode, options",
    [
        *[("a.png", mode, {}) for mode in ("L", "LA", "RGB", "RGBA")],
        ("a.tif", "RGBA", {"compression": "tiff_lzw"}),
        ("a.tif", "LA", {"compression": "packbits"}),
    ],
)
def test_equal_channels_need_no_choice(work, name, mode, options):
    Image.fromarray(STILL.astype(np.uint8)).convert(mode).save(work.path / name, **options)
    assert (still(work, name) == STILL).all()


def png(pixels, depth, colour_type, width=None, height=None):
    def chunk(name, content):
        body = name + content
        return struct.pack(">I", len(content)) + body + struct.pack(">I", zlib.crc32(body))

    size = width or pixels.shape[1], height or len(pixels)
    rows = b"".join(b"\0" + row.tobytes() for row in pixels)
    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", struct.pack(">2I5B", *size, depth, colour_type, 0, 0, 0))
        + chunk(b"IDAT", zlib.compress(rows))
        + chunk(b"IEND", b"")
    )


def test_png_of_16_bits_and_with_a_palette(work):
    work.write("a.png", png((COLOUR[..., :3].astype(int) * 300).astype(">u2"), 16, 2))
    assert (still(work, "a.png", "pixel 1 channel 3") == MOVIE[2] * 300).all()
    indexed = Image.fromarray((STILL % 4).astype(np.uint8), "P")
    indexed.putpalette([255, 255, 255, 9, 9, 9, 0, 0, 0, 70, 0, 0])
    indexed.save(work.path / "a.png", bits=2)
    assert (still(work, "a.png") == STILL % 4).all()


@pytest.mark.parametrize("name", ["rgba.png", "rgba.tif", "bit.png", "bit.tif"])
def test_masks(work, name):
    inside = np.zeros((8, 11), bool)
    inside[2:6, 1:9] = True
    opaque_green = np.dstack([0 * inside, inside, 0 * inside, 255 + 0 * inside]).astype(np.uint8)
    Image.fromarray(inside if "bit" in name else opaque_green).save(work.path / name)
    text = f'domain mask "{name}" pixel 1\ninitial A = 1\ndiffusion A = 1\ntime to 1\n'
    assert (np.isfinite(work.run("simulate", text).image("A")[0]) == inside).all()


def test_a_plain_stack_needs_its_axis(work):
    save(work, MOVIE)
    assert "add `axis t` or `axis z`" in work.refusal("simulate", model("a.tif", "pixel 1"))
    assert (still(work, options="pixel 1 axis z") == MOVIE).all()
    assert (still(work, options="pixel 1 slice 3") == MOVIE[2]).all()
    assert (still(work, options="pixel 1 frames 2 to 3 mean") == MOVIE[1:3].mean(0)).all()


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "metadata": {"axes": "TZCYX"}},
        {"ome": True, "metadata": {"axes": "TZCYX"}},
        {"ome": True, "metadata": {"axes": "CTZYX"}},
        {"metadata": {"axes": "ZCTYX"}},
    ],
    ids=str,
)
def test_five_dimensions(work, options):
    pixels = RANDOM.integers(0, 999, (4, 3, 2, 5, 6)).astype(np.uint16)
    order = ["TZCYX".index(axis) for axis in options["metadata"]["axes"]]
    save(work, pixels.transpose(order), **options)
    assert dimensions(info(work)) == (4, 3, 2)
    kept = movie(work, 3, options="pixel 1 every 1 channel 2 frames 2 to 4")
    assert (kept == pixels[1:, :, 1]).all()


@pytest.mark.parametrize(
    "lines, pixel, interval",
    [
        ("unit=micron\nfinterval=2", [0.25, 0.5], 2),
        ("unit=\\u00B5m\nfinterval=2\ntunit=min", [0.25, 0.5], 120),
        ("unit=µm\nfinterval=2\ntunit=h", [0.25, 0.5], 7200),
        ("unit=nm\nfinterval=2\ntunit=ms", [0.00025, 0.0005], 0.002),
        ("unit=mm\nyunit=um\nfps=7", [250, 0.5], None),
        ("unit=pixel\nfinterval=1\ntunit=frame", None, None),
        ("unit=inch", None, None),
    ],
)
def test_imagej_units(work, lines, pixel, interval):
    save_described(work, MOVIE, f"ImageJ=1.53\nimages=4\nframes=4\n{lines}\n", resolution=(4, 2))
    found = info(work)
    assert (found["pixel"], found["interval"]) == (pixel, interval)


@pytest.mark.parametrize(
    "resolution, unit, microns",
    [(72, 2, None), (96, 2, None), (300, 2, None), (1200, 2, None), (1, 3, None), (5000, 1, None)]
    + [(50800, 2, 0.5), (40000, 3, 0.25)],
)
def test_print_resolution_is_no_calibration(work, resolution, unit, microns):
    save(work, STILL, resolution=(resolution, resolution), resolutionunit=unit)
    assert info(work)["pixel"] == (microns and [microns, microns])


def test_a_stale_header_is_told_from_a_truncated_file(work):
    header = "ImageJ=1.48\nimages=410\nframes=410\nfinterval=2\n"
    save_described(work, STILL, header)
    assert dimensions(info(work)) == (1, 1, 1)
    save_described(work, MOVIE, header)
    found = info(work)
    assert (found["frames"], found["axis_is_unclear"], found["interval"]) == (4, True, None)
    save_described(work, MOVIE, "ImageJ=1.48\nimages=8\nframes=4\nchannels=2\n")
    assert "but the file has 4 pages" in refusal(work)


@pytest.mark.parametrize("share", [0.003, 0.35, 0.6, 0.9])
@pytest.mark.parametrize("kind", ["plain", "zlib", "imagej", "run", "png"])
def test_truncated_files(work, kind, share):
    if kind == "png":
        work.write("a.tif", png(STILL.astype(">u2"), 16, 0))
    else:
        imagej, compression = kind in ("imagej", "run"), "zlib" if kind == "zlib" else None
        save(work, MOVIE, imagej=imagej, truncate=kind == "run", compression=compression)
    whole = (work.path / "a.tif").read_bytes()
    work.write("a.tif", whole[: 8 + int(share * len(whole))])
    assert "'a.tif' is truncated" in refusal(work)


def ome(*images):
    return "<?xml version='1.0'?><OME>" + "".join(f"<Image>{i}</Image>" for i in images) + "</OME>"


def ome_pixels(content, frames, more=""):
    return f"<Pixels DimensionOrder='XYCZT' SizeT='{frames}' {more}>{content}</Pixels>"


def ome_planes(pages, name="a.tif"):
    return "".join(
        f"<TiffData FirstT='{t}' IFD='{page}'><UUID FileName='{name}'>{name}</UUID></TiffData>"
        for t, page in enumerate(pages)
    )


def test_ome_positions_and_units(work):
    units = "PhysicalSizeX='250' PhysicalSizeXUnit='nm' TimeIncrement='2' TimeIncrementUnit='min'"
    elsewhere = ome_pixels(ome_planes([0, 1], "b.tif"), 2)
    here = ome_pixels(ome_planes([3, 1]), 2, units)
    save_described(work, MOVIE, ome(elsewhere, here, ome_pixels(ome_planes([0, 2]), 2)))
    found = info(work)
    assert (found["pixel"], found["interval"]) == ([0.25, 0.25], 120)
    assert (movie(work, 2) == MOVIE[[3, 1]]).all()


def test_ome_renamed_aborted_and_timed_by_its_planes(work):
    stamps = "".join(f"<Plane TheT='{t}' DeltaT='{7 + 50 * t}' DeltaTUnit='ms'/>" for t in range(4))
    save_described(work, MOVIE, ome(ome_pixels(ome_planes(range(4), "old.tif") + stamps, 100)))
    found = info(work)
    assert (found["frames"], found["interval"]) == (4, pytest.approx(0.05))


@pytest.mark.parametrize(
    "text, words",
    [
        (ome(ome_pixels(ome_planes([0, 9]), 2)), "truncated"),
        (ome(ome_pixels("", 500001)), "the limit is 500000"),
        (ome(ome_pixels("", 4))[:-3], "not well formed"),
        ("<!DOCTYPE OME [<!ENTITY e 'x'>]><OME>&e;</OME>", "DOCTYPE"),
    ],
    ids=["missing page", "limit", "cut", "entity"],
)
def test_bad_ome(work, text, words):
    save_described(work, MOVIE, text)
    assert words in refusal(work)


def test_lsm_with_two_channels_and_a_pause_to_bleach(work):
    pixels = np.stack([MOVIE, MOVIE[::-1]], axis=1)
    work.write("a.lsm", tiff_builder.lsm(pixels, 0.2, 0.5, [10, 17, 18, 19]))
    found = info(work, "a.lsm")
    assert (dimensions(found), found["interval"]) == ((4, 1, 2), None)
    assert found["pixel"] == pytest.approx([0.2, 0.2])
    assert (movie(work, 3, "a.lsm", "channel 2 frames 2 to 4") == pixels[1:, 1]).all()
    work.write("a.lsm", tiff_builder.lsm(pixels, 0.2, 0.5, [10, 10.5, 11.01, 11.5]))
    assert info(work, "a.lsm")["interval"] == 0.5


def test_metamorph(work):
    work.write("a.stk", tiff_builder.stk(MOVIE, 250, 0, 1000))
    assert (movie(work, 4, "a.stk", "") == MOVIE).all()
    work.write("a.stk", tiff_builder.stk(MOVIE, 250, 500, 30))
    found = info(work, "a.stk")
    assert (dimensions(found), found["pixel"]) == ((1, 4, 1), [0.25, 0.25, 0.5])
    values = {"state": "on", "x": 0.1, "y": 0.2, "units": "um"}
    props = [f'<prop id="spatial-calibration-{k}" type="" value="{v}"/>' for k, v in values.items()]
    save_described(work, STILL, f"<MetaData>{''.join(props)}</MetaData>")
    assert info(work)["pixel"] == [0.1, 0.2]


@pytest.mark.parametrize(
    "value, count, warns", [(65535, 1, True), (4095, 3, True), (4094, 3, False)]
)
def test_saturation(work, value, count, warns):
    pixels = STILL.copy()
    pixels[0, :count] = value
    save(work, pixels)
    said = work.run("simulate", model("a.tif", "pixel 1")).stderr
    assert (f"{count} saturated" in said) == warns


@pytest.mark.parametrize(
    "name, content, words",
    [
        ("a.czi", b"ZISRAWFILE\0\0", "Zeiss CZI"),
        ("a.nd2", b"\xda\xce\xbe\x0a\0\0", "Nikon ND2"),
        ("a.lif", b"\x70\0\0\0\1\2", "Leica LIF"),
        ("a.tif", b"\xff\xd8\xff\xe0\0", "JPEG"),
        ("a.tif", b"some text", "not a TIFF or PNG"),
    ],
)
def test_other_formats_say_how_to_export(work, name, content, words):
    work.write(name, content)
    said = refusal(work, name)
    assert words in said and "Save As > Tiff" in said


def test_what_is_no_image(work):
    assert "'a.tif': no such file" in refusal(work)
    os.mkfifo(work.path / "pipe.tif")
    assert "not a regular file" in refusal(work, "pipe.tif")
    work.write("a.tif", b"")
    assert "is empty" in refusal(work)
    file = Builder().page(1, 1, 8, b"a").page(1, 1, 8, b"b").page(1, 1, 8, b"c")
    file.bytes[-4:] = file.bytes[4:8]
    work.write("a.tif", bytes(file.bytes))
    assert "its pages form a loop" in refusal(work)
    work.write("a.tif", bytes(Builder().page(2, 1, 8, b"ab").page(1, 1, 8, b"c").bytes))
    assert "page 2 has 1 × 1 pixels" in refusal(work)


def claiming(width, height):
    return bytes(Builder().page(width, height, 8, b"x", {259: (SHORT, 1, 8)}).bytes)


def test_limits_on_pixels_and_pages(work):
    work.write("a.tif", claiming(2**14, 2**14 + 1))
    assert "the limit is 268435456 values in a plane" in refusal(work)
    work.write("a.png", png(STILL, 16, 0, 999999, 999999))
    assert "the limit is 268435456" in refusal(work, "a.png")
    pages = np.zeros(500001, "<u2,<u2,<u2,<u4,<u4,<u4")
    pages[:] = 1, 256, LONG, 1, 1, 0
    pages["f5"][:-1] = 8 + pages.itemsize * np.arange(1, len(pages))
    work.write("a.tif", b"II*\0\x08\0\0\0" + pages.tobytes())
    assert "too many pages: the limit is 500000" in refusal(work)


@pytest.mark.caps_memory
def test_a_cap_on_memory_is_heeded(work):
    work.write("a.tif", claiming(2**14, 2**14))
    done = subprocess.run(
        [BUILD / "rdrun", "info", work.path / "a.tif"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "too large for memory" in done.stderr


@pytest.mark.parametrize("lengths, axes", [("3, 2", "TYX"), ("3, 2, 4", "TZYX")])
def test_results_open_in_tifffile(work, lengths, axes):
    pixel = "0.3, 0.25, 2" if "Z" in axes else "0.3, 0.25"
    text = f"domain box {lengths} pixel {pixel}\ninitial A = x\ndiffusion A = 0\n"
    result = work.run("simulate", text + "time to 1 every 0.5\n")
    with tifffile.TiffFile(result.folder / result["files"]["species"]["A"]) as file:
        series, tags, header = file.series[0], file.pages[0].tags, file.imagej_metadata
        assert (series.axes, series.shape) == (axes, (3, 2, 8, 10) if "Z" in axes else (3, 8, 10))
        assert (tags["XResolution"].value, tags["YResolution"].value) == ((10, 3), (4, 1))
        assert (header["unit"], header["finterval"]) == ("um", 0.5)
        assert header.get("spacing") == (2 if "Z" in axes else None)
        assert file.pages[-1].asarray()[0] == pytest.approx(0.3 * (np.arange(10) + 0.5))
