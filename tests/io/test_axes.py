"""Every order in which a file can state its axes, and what the model may say instead."""

import itertools
import json
import subprocess

import numpy as np
import pytest
import tifffile
from support import BUILD

ALL = "TZCYX"
RANDOM = np.random.default_rng(2)
WHOLE = RANDOM.integers(1, 250, (4, 3, 2, 5, 6)).astype(np.uint16)
MOVIE = WHOLE[:, 0, 0]
ORDERS = ["".join(order) for order in itertools.permutations("TZC")]


def stored_as(axes, pixels=WHOLE):
    """`pixels` is TZCYX, and of size 1 along the axes that are not named."""
    absent = [i for i, axis in enumerate(ALL) if axis not in axes]
    return pixels.transpose([ALL.index(axis) for axis in axes] + absent).reshape(
        [pixels.shape[ALL.index(axis)] for axis in axes]
    )


def save(work, pixels, name="a.tif", **options):
    tifffile.imwrite(work.path / name, pixels, **options)


def save_described(work, pixels, text, **options):
    save(work, pixels, description=text, metadata=None, photometric="minisblack", **options)


def info(work, name="a.tif"):
    return json.loads(work.call("rdrun", "info", name, "--json").stdout)


def dimensions(work, name="a.tif"):
    found = info(work, name)
    return tuple(found[key] for key in ("frames", "slices", "channels", "height", "width"))


def model(options, frames=1, name="a.tif"):
    return (
        f'data image = "{name}" pixel 1, 1, 1 {options}\ninitial A = 0\ndiffusion A = 0\n'
        f"output seen = image\ntime to {frames} every 1\n"
    )


def seen(work, options, frames, name="a.tif"):
    """What a model reads."""
    return work.run("simulate", model(options, frames, name)).image("seen", "outputs")[:frames]


def assert_reads_as(work, pixels, channel=-1):
    assert dimensions(work) == pixels.shape
    channel %= pixels.shape[2]
    options = f"channel {channel + 1}" + " every 1 axis t" * (len(pixels) > 1)
    assert (seen(work, options, len(pixels)).ravel() == pixels[:, :, channel].ravel()).all()


def save_imagej(work, pixels, order, **options):
    frames, slices, channels = pixels.shape[:3]
    text = (
        f"ImageJ=1.53c\nimages={frames * slices * channels}\nchannels={channels}\nslices={slices}\n"
        f"frames={frames}\nhyperstack=true\norder={order[::-1].lower()}\n"
    )
    save_described(work, stored_as(order + "YX", pixels), text, **options)


@pytest.mark.parametrize("truncate", [False, True])
@pytest.mark.parametrize("order", ORDERS)
def test_imagej_orders(work, order, truncate):
    save_imagej(work, WHOLE, order)
    assert tifffile.TiffFile(work.path / "a.tif").series[0].axes == order + "YX"
    if truncate:
        with tifffile.TiffFile(work.path / "a.tif") as file:
            link = file.pages[0].offset + 2 + 12 * len(file.pages[0].tags)
        content = bytearray((work.path / "a.tif").read_bytes())
        content[link : link + 4] = bytes(4)
        work.write("a.tif", content)
    assert_reads_as(work, WHOLE)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("plane", ["YX", "YXS", "SYX"])
def test_ome_orders_and_samples(work, order, plane):
    samples = 3 if "S" in plane else 1
    pixels = RANDOM.integers(1, 250, (4, 3, 2, samples, 5, 6)).astype(np.uint8)
    stored = pixels.transpose(
        ["TZCSYX".index(axis) for axis in order + plane + "S" * (samples < 3)]
    )
    options = {"photometric": "rgb"} if samples > 1 else {"photometric": "minisblack"}
    save(work, stored.squeeze(), ome=True, metadata={"axes": order + plane}, **options)
    assert_reads_as(work, pixels.reshape(4, 3, -1, 5, 6), channel=-2)


def test_ome_planes_in_any_pages(work):
    places = RANDOM.permutation(list(itertools.product(range(4), range(3), range(2))))
    listing = "".join(
        f'<TiffData IFD="{page}" FirstT="{t}" FirstZ="{z}" FirstC="{c}"/>'
        for page, (t, z, c) in enumerate(places)
    )
    sizes = 'DimensionOrder="XYZTC" SizeT="4" SizeZ="3" SizeC="2"'
    text = f"<OME><Image><Pixels {sizes}>{listing}</Pixels></Image></OME>"
    save_described(work, WHOLE[tuple(places.T)], text)
    assert_reads_as(work, WHOLE)


def test_an_axis_folded_into_ome_time_is_not_time(work):
    save(work, WHOLE[:, 0], ome=True, metadata={"axes": "THYX"})
    assert_reads_as(work, WHOLE[:, :1])


@pytest.mark.parametrize("filler", ["text", "elements"])
def test_ome_text_over_10_mb(work, filler):
    more = "x" * 11_000_000 if filler == "text" else '<M K="key">value</M>' * 600_000
    pixels = '<Pixels DimensionOrder="XYCZT" SizeT="2" SizeC="2"/>'
    save_described(work, MOVIE, f"<OME><Image>{pixels}</Image><Note>{more}</Note></OME>")
    assert dimensions(work) == (2, 1, 2, 5, 6)


def test_ome_nested_without_end(work):
    pixels = '<Pixels DimensionOrder="XYCZT" SizeT="4"/>'
    nest = "<a>" * 300_000 + "</a>" * 300_000
    save_described(work, MOVIE, f"<OME><Image>{pixels}</Image>{nest}</OME>")
    # Releases of libxml2 differ in how deep they go; none may crash.
    done = subprocess.run([BUILD / "rdrun", "info", work.path / "a.tif"], capture_output=True)
    assert done.returncode == 0 or (done.returncode == 1 and b"not well formed" in done.stderr)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("seed", range(60))
def test_tifffile_axes_in_any_order_and_layout(work, seed):
    random = np.random.default_rng(seed)
    sizes = [*random.integers(1, 5, 3), *random.integers(2, 7, 2)]
    pixels = random.integers(1, 250, sizes).astype(random.choice(["u1", "u2", "f4"]))
    named = [axis for axis, size in zip(ALL, sizes, strict=True) if size > 1 or seed % 3]
    axes = "".join(
        random.permutation(named) if seed % 2 else [*random.permutation(named[:-2]), "YX"]
    )
    options = random.choice([{}, {"truncate": True}, {"compression": "zlib"}, {"description": "a"}])
    layouts = [{}, {"planarconfig": "contig"}, {"planarconfig": "separate"}]
    if sum(size > 1 for size in sizes) > 2 and seed % 3 == 0:
        options |= {"photometric": "minisblack", **random.choice(layouts)}
    save(work, stored_as(axes, pixels), metadata={"axes": axes}, **options)
    with tifffile.TiffFile(work.path / "a.tif") as file:
        assert file.series[0].axes == axes
        assert (file.asarray() == stored_as(axes, pixels)).all()
    assert_reads_as(work, pixels, channel=seed)


@pytest.mark.parametrize("seed", range(3))
def test_a_fit_does_not_depend_on_the_stored_order(work, seed):
    random = np.random.default_rng(seed)
    time, z, channel, y, x = np.ogrid[:5, :2, :2, :3, :8]
    wave = np.cos(np.pi * (x + 0.5) / 8) * np.exp(-0.7 * (np.pi / 8) ** 2 * time)
    simulated = 2 + (1 + channel) * wave + 0.1 * (z + y)
    pixels = (simulated + random.normal(0, 0.01, simulated.shape)).astype(np.float32)
    text = (
        'data m = "a.tif" pixel 1, 1, 1 every 1 channel 2\n'
        "diffusion A in [0.01, 10]\ninitial A = m\nobserve m ~ A\n"
    )
    grey = {"photometric": "minisblack"}
    ome, shaped = random.choice(ORDERS) + "YX", "".join(random.permutation(list(ALL)))
    writers = [
        lambda: save(work, pixels, imagej=True, metadata={"axes": ALL}),
        lambda: save_imagej(work, pixels, random.choice(ORDERS[2:])),
        lambda: save(work, stored_as(ome, pixels), ome=True, metadata={"axes": ome}, **grey),
        lambda: save(work, stored_as(shaped, pixels), metadata={"axes": shaped}, **grey),
    ]
    found = set()
    for write in writers:
        write()
        result = work.run("fit", text)
        found.add((result["objective"], result.value("D[A]")))
    assert len(found) == 1


def test_a_kymograph_that_names_its_axes(work):
    save(work, MOVIE[:, 0], metadata={"axes": "TX"})
    assert_reads_as(work, WHOLE[:, :1, :1, :1])


def test_a_second_unnamed_axis_is_not_mixed_into_time(work):
    save(work, WHOLE[:, :, 0], photometric="minisblack")
    assert info(work)["axis_is_unclear"]
    assert "3 channels that differ" in work.refusal("simulate", model("every 1"))
    assert (seen(work, "every 1 channel 2", 4) == WHOLE[:, 1, 0]).all()
    assert (seen(work, "every 1 axis z", 4) == WHOLE[:, :, 0]).all()


@pytest.mark.parametrize("axes, part", [("YX", 1), ("ZCYX", 1), ("TCYX", 3)])
def test_arrays_saved_one_after_another(work, axes, part):
    pixels = WHOLE[:, : 3 if "Z" in axes else 1, : 2 if "C" in axes else 1]
    for first in range(0, 4, part):
        stored = stored_as(axes, pixels[first : first + part])
        save(work, stored, metadata={"axes": axes}, photometric="minisblack", append=True)
    assert_reads_as(work, pixels)


def test_a_mask_saved_after_its_movie_is_no_frame(work):
    save(work, MOVIE, metadata={"axes": "TYX"}, photometric="minisblack")
    save(work, MOVIE[0] * 0, metadata={"axes": "YX"}, append=True)
    assert dimensions(work) == (4, 1, 1, 5, 6)


@pytest.mark.parametrize(
    "text, expected",
    [
        ("shape=(2, 2, 5, 6)", (2, 1, 2, 5, 6)),
        ('{"gain": NaN, "low": -Infinity, "axes": "zcyx", "shape": [2, 2, 5, 6]}', (1, 2, 2, 5, 6)),
        ('{"axes": "TYX", "shape": [2, 5, 3]}', (4, 1, 1, 5, 6)),
        ('{"axes": "TYX", "shape": [9, 5, 6]}', (4, 1, 1, 5, 6)),
    ],
    ids=["early", "not quite JSON", "since resized", "since shortened"],
)
def test_other_tifffile_descriptions(work, text, expected):
    save_described(work, MOVIE, text)
    assert dimensions(work) == expected


def test_an_array_that_lacks_pages_is_refused(work):
    save_described(work, MOVIE, '{"axes": "CTYX", "shape": [2, 4, 5, 6]}')
    assert "describes 8 pages" in work.call("rdrun", "info", "a.tif", status=1).stderr
    save(work, MOVIE, truncate=True, photometric="minisblack")
    work.write("a.tif", (work.path / "a.tif").read_bytes()[:-180])
    assert "is truncated" in work.call("rdrun", "info", "a.tif", status=1).stderr


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "metadata": {"axes": "CYX"}},
        {"ome": True, "metadata": {"axes": "CYX"}, "photometric": "minisblack"},
        {"photometric": "rgb", "planarconfig": "separate"},
    ],
    ids=["imagej", "ome", "rgba"],
)
def test_axis_overrides_a_label_of_channels(work, options):
    save(work, MOVIE, **options)
    assert "add `axis t` or `axis z`" in work.refusal("simulate", model("every 1"))
    assert "if its channels are times" in work.refusal("simulate", model("frames 2 to 4"))
    assert (seen(work, "axis t every 1 frames 2 to 4", 3) == MOVIE[1:]).all()
    assert (seen(work, "axis z", 1) == MOVIE).all()
    assert (seen(work, "axis t channel 2", 1) == MOVIE[1]).all()


def test_axis_leaves_real_channels_alone(work):
    for frame, pixels in enumerate(WHOLE[:, 0]):
        save(work, pixels, f"t{frame}.tif", imagej=True, metadata={"axes": "CYX"})
    assert "choose one" in work.refusal("simulate", model("axis t every 1", name="t*.tif"))
    save(work, np.dstack([MOVIE[0]] * 3).astype(np.uint8), photometric="rgb")
    assert (seen(work, "axis z", 1) == MOVIE[:1]).all()


def test_a_series_of_stacks_saved_as_channels(work):
    stacks = RANDOM.integers(1, 250, (2, 9, 5, 6)).astype(np.uint16)
    for frame, pixels in enumerate(stacks):
        save(work, pixels, f"t{frame}.tif", imagej=True, metadata={"axes": "CYX"})
    assert (seen(work, "axis z every 1", 2, "t*.tif") == stacks).all()
    assert (seen(work, "axis t every 1", 18, "t*.tif") == stacks.reshape(18, 5, 6)).all()


def save_ome_set(work, places, sizes, pages=1):
    """Each file has `pages` frames from its place on, and the description of them all."""
    listing = "".join(
        f'<TiffData {place} PlaneCount="{pages}"><UUID FileName="p{i}.tif">{i}</UUID></TiffData>'
        for i, place in enumerate(places)
    )
    text = f'<OME><Image><Pixels DimensionOrder="XYTZC" {sizes}>{listing}</Pixels></Image></OME>'
    for i in range(len(places)):
        save_described(work, MOVIE[i * pages : (i + 1) * pages], text, name=f"p{i}.tif")


def test_the_files_of_one_ome_recording(work):
    save_ome_set(work, ['FirstT="0"', 'FirstT="2"'], 'SizeT="4"', pages=2)
    assert (seen(work, "every 1", 4, "p*.tif") == MOVIE).all()
    assert work.run("simulate", model("every 1", name="p*.tif")).stderr == ""
    assert "frames are in other files" in work.run("simulate", model("every 1", 1, "p0.tif")).stderr
    save_ome_set(work, ['FirstC="0"', 'FirstC="1"'], 'SizeT="2" SizeC="2"', pages=2)
    assert "different channels" in work.refusal("simulate", model("every 1", name="p*.tif"))
    save_ome_set(work, ['FirstZ="0"', 'FirstZ="1"'], 'SizeT="2" SizeZ="2"', pages=2)
    assert "slices and frames" in work.refusal("simulate", model("every 1", name="p*.tif"))
    save_ome_set(work, ['FirstZ="0"', 'FirstZ="1"'], 'SizeZ="2"')
    assert (seen(work, "", 1, "p*.tif") == MOVIE[:2]).all()


def test_ome_described_in_another_file(work):
    save_described(work, MOVIE, '<OME><BinaryOnly MetadataFile="a.companion.ome"/></OME>')
    assert "OME-XML in another file" in work.run("simulate", model("every 1"))["warnings"][0]


def test_imagej_leaves_a_z_step_of_1_unwritten(work):
    text = "ImageJ=1.54f\nimages=4\nslices=4\nunit=micron\n"
    save_described(work, MOVIE, text, resolution=(5, 5))
    assert info(work)["pixel"] == [0.2, 0.2, 1]
    assert "ImageJ's default" in work.call("rdrun", "info", "a.tif").stdout
    rest = "initial A = z\ndiffusion A = 0\ntime to 1\n"
    for source in ('data m = "a.tif"', 'domain mask "a.tif"'):
        result = work.run("simulate", f"{source}\n{rest}")
        assert list(result.image("A")[0, :, 0, 0]) == [0.5, 1.5, 2.5, 3.5]
        assert "states no z step" in result["warnings"][0]
    work.write_image("b.tif", MOVIE, pixel=0.2, axes="ZYX", spacing=3)
    result = work.run("simulate", f'data m = "b.tif"\ndomain mask "a.tif"\noutput o = m\n{rest}')
    assert (result.image("A")[0, 0, 0, 0], result["warnings"]) == (1.5, [])
