"""When each frame was taken: the file's time stamps against the interval that was planned."""

import json

import numpy as np
import pytest
import tiff_builder
import tifffile
from tiff_builder import Builder

PAUSE = [0, 0.5, 1, 6, 6.5]
STILL = np.ones((2, 3), np.uint16)


def save_ome(work, stamps, planned=None, name="a.tif", unit="s", date=None):
    """`stamps` is [frame], or [frame][slice][channel]. A plane with NaN has none."""
    stamps = np.array(stamps, float)
    stamps = stamps.reshape(stamps.shape + (1,) * (3 - stamps.ndim))
    planes = "".join(
        f'<Plane TheT="{t}" TheZ="{z}" TheC="{c}" DeltaT="{float(stamp)}" DeltaTUnit="{unit}"/>'
        for (t, z, c), stamp in np.ndenumerate(stamps)
        if not np.isnan(stamp)
    )
    sizes = 'SizeT="{}" SizeZ="{}" SizeC="{}"'.format(*stamps.shape)
    increment = f'TimeIncrement="{planned}"' if planned else ""
    started = f"<AcquisitionDate>{date}</AcquisitionDate>" if date else ""
    pixels = f'<Pixels DimensionOrder="XYCZT" {sizes} {increment}>{planes}</Pixels>'
    tifffile.imwrite(
        work.path / name,
        [STILL] * stamps.size,
        description=f"<OME><Image>{started}{pixels}</Image></OME>".encode(),
        metadata=None,
        photometric="minisblack",
    )


def model(options="", more="", name="a.tif"):
    return (
        f'data m = "{name}" pixel 1, 1, 1 {options}\n'
        f"initial A = 1\ndiffusion A = 0\nobserve m ~ A\n{more}\n"
    )


def run(work, *arguments, **options):
    return work.run("simulate", model(*arguments, **options))


def times(result):
    return list(result.means()["time"])


def info(work, name="a.tif"):
    return json.loads(work.call("rdrun", "info", name, "--json").stdout)


def test_a_fit_follows_the_stamps(work):
    stamps = np.array([0, 0.25, 0.5, 3, 3.25, 4])
    simulated = np.exp(-0.4 * stamps)[:, None, None] * STILL
    metadata = {"axes": "TYX", "TimeIncrement": 0.1, "Plane": {"DeltaT": list(stamps + 7)}}
    options = {"ome": True, "photometric": "minisblack"}
    tifffile.imwrite(work.path / "a.tif", simulated, metadata=metadata, **options)
    result = work.run("fit", model(more="A -> 0 : k\nparam k in [0.01, 10]"), "--tol", "1e-6")
    assert result.value("k") == pytest.approx(0.4, rel=1e-3)


@pytest.mark.parametrize("unit, size", [("s", 1), ("ms", 1e3), ("µs", 1e6), ("min", 1 / 60)])
def test_stamps_beat_the_planned_interval(work, unit, size):
    save_ome(work, size * (3 + 0.25 * np.arange(5)), 0.1, unit=unit)
    result = run(work)
    assert times(result) == [0, 0.25, 0.5, 0.75, 1]
    assert "interval of 0.1 s, but its time stamps are 0.25 s apart" in result["warnings"][0]
    found = info(work)
    assert (found["interval"], found["stated_interval"], found["stamps"]) == (0.25, 0.1, "even")


def test_a_drift_is_not_taken_for_jitter(work):
    save_ome(work, 1.02 * np.arange(4), 1)
    assert times(run(work)) == [0, 1.02, 2.04, 3.06]


def test_a_pause_and_what_the_model_says_instead(work):
    save_ome(work, PAUSE, 0.5)
    result = run(work)
    assert times(result) == PAUSE
    assert "frame 4 comes 5 s after frame 3" in result["warnings"][0]
    assert (info(work)["times"], info(work)["stamps"]) == (PAUSE, "uneven")
    assert "0, 0.5, 1, 6, 6.5 s" in work.call("rdrun", "info", "a.tif").stdout
    result = run(work, "frames 3 to 5")
    assert times(result) == [0, 5, 5.5]
    assert "frame 4 comes 5 s after frame 3" in result["warnings"][0]
    for options, expected in [
        ("frames 4 to 5", [0, 0.5]),
        ("every 2", [0, 2, 4, 6, 8]),
        ("frames 3 to 5 times 0, 1, 3", [0, 1, 3]),
    ]:
        result = run(work, options)
        assert (times(result), result.stderr) == (expected, "")


@pytest.mark.parametrize("planned", [0.7, None])
@pytest.mark.parametrize("seed", range(8))
def test_jitter_does_not_move_a_frame_across_an_event(work, seed, planned):
    stamps = 0.7 * np.arange(12) + np.random.default_rng(seed).uniform(-0.02, 0.02, 12)
    save_ome(work, stamps, planned)
    result = run(work, more="at 2.1: A = 2")
    assert times(result) == pytest.approx(0.7 * np.arange(12), abs=1e-12)
    assert list(result.means()["A"]) == [1] * 3 + [2] * 9
    assert result["warnings"] == []
    assert ("taken for the time of this event" in result.stderr) == (stamps[3] - stamps[0] < 2.1)


@pytest.mark.parametrize(
    "stamps, event, before, words",
    [
        ([0, 0.5, 0.998, 5.997, 6.5], 6, 3, "taken for the time of this event"),
        ([0, 0.5, 1, 6.1369999, 6.6], 6.137, 3, None),
        ([0, 0.5, 1, 6.13, 6.6], 6.14, 4, "write `at 6.13`"),
        ([0, 0.5, 1, 5.9, 6.5], 6, 4, "write `at 5.9`"),
        ([0, 0.5, 0.97, 1.5, 2], 0.98, 3, "write `at 0.97`"),
        ([0, 0.5, 1.03, 1.5, 2], 1.01, 2, None),
    ],
    ids=["planned", "as printed", "just before", "early", "not delayed", "not advanced"],
)
def test_a_frame_beside_an_event(work, stamps, event, before, words):
    save_ome(work, stamps, 0.5)
    result = run(work, more=f"at {event}: A = 2")
    assert list(result.means()["A"]) == [1] * before + [2] * (5 - before)
    assert words in result.stderr if words else "this event" not in result.stderr


def test_jitter_does_not_put_a_frame_outside_the_run(work):
    save_ome(work, [0, 0.498, 1, 6, 6.503], 0.5)
    result = run(work, more="time from 0.5 to 6.5")
    assert times(result) == PAUSE[1:]
    assert "1 of the 5 observed times lie outside" in result.stderr


def test_channels_and_slices_have_their_own_stamps(work):
    save_ome(work, [[[0, 1], [2, 3]], [[10, 13], [16, 19]], [[40, 44], [48, 52]]])
    assert times(run(work, "channel 1")) == [0, 10, 40]
    assert times(run(work, "channel 2")) == [0, 12, 43]
    assert times(run(work, "channel 2 slice 2")) == [0, 16, 49]
    save_ome(work, [[[stamp, np.nan]] for stamp in PAUSE], 0.5)
    assert times(run(work, "channel 2")) == PAUSE


@pytest.mark.parametrize("shape", [(1, 5, 1), (1, 1, 5)], ids=["slices", "channels"])
def test_mislabelled_frames_keep_their_stamps(work, shape):
    save_ome(work, np.reshape(PAUSE, shape))
    assert times(run(work, "axis t")) == PAUSE


@pytest.mark.parametrize("lag", [0.01, 0.2])
def test_two_channels_can_be_compared_despite_jitter(work, lag):
    second = np.add(PAUSE, lag) + [0, 0.003, -0.002, 0.001, 0.004]
    save_ome(work, np.transpose([PAUSE, second])[:, None])
    result = run(work, "channel 1", 'data n = "a.tif" channel 2\nobserve m / n ~ A')
    assert times(result) == PAUSE
    assert ("n was recorded 0.2 s after m" in result.stderr) == (lag == 0.2)


@pytest.mark.parametrize(
    "stamps, interval, words",
    [
        ([0, 0, 0, 0, 0], 0.5, None),
        ([np.nan, 7.5, np.nan, 8.5, 9], 0.5, None),
        ([0, 2, np.nan, 6, np.nan], 2, "are 2 s apart"),
        ([0, 0, 1, 1, 2], 0.5, "frame 1 is at 0 s, and frame 2 at 0 s"),
        ([0, 0.5, 1, 0, 0], 0.5, "frame 3 is at 1 s, and frame 4 at 0 s"),
    ],
    ids=["unset", "missing", "missing and slow", "coarse clock", "reset"],
)
def test_faulty_stamps_that_leave_an_interval(work, stamps, interval, words):
    save_ome(work, stamps, 0.5)
    result = run(work)
    assert times(result) == list(interval * np.arange(5))
    assert words in result["warnings"][0] if words else result.stderr == ""


@pytest.mark.parametrize(
    "stamps, planned, words",
    [
        ([0, 0.5, np.nan, 6, 6.5], 0.5, "frame 3 has none"),
        ([0, 0.5, 0.5, 6, 6.5], 0.5, "frame 2 is at 0.5 s, and frame 3 at 0.5 s"),
        ([0, 2, 4, 0, 2], 0.5, "frame 3 is at 4 s, and frame 4 at 0 s"),
        ([0, 2, 1, 3, 4], None, "frame 2 is at 2 s, and frame 3 at 1 s"),
    ],
)
def test_faulty_stamps_that_leave_none(work, stamps, planned, words):
    save_ome(work, stamps, planned)
    said = work.refusal("simulate", model())
    assert words in said and "`every 0.5 s`" in said
    assert (info(work)["stamps"], info(work)["interval"]) == ("faulty", None)
    assert times(run(work, "every 1")) == [0, 1, 2, 3, 4]
    assert run(work, "mean", "time to 1").stderr == ""


def metaseries(seconds):
    """The minute, the day and the year turn over within the pause. Milliseconds are not padded."""
    whole, milliseconds = divmod(round(1000 * seconds) + 57007, 1000)
    date = f"20231231 23:59:{whole}" if whole < 60 else f"20240101 00:00:{whole - 60:02}"
    value = f"{date}.{milliseconds}"
    return f'<MetaData><prop id="acquisition-time-local" type="time" value="{value}"/></MetaData>'


def tagged_pages(stamps, tag, text, encoding="ascii"):
    file = Builder()
    for stamp in stamps:
        content = (text(stamp) + "\0").encode(encoding)
        kind = tiff_builder.ASCII if encoding == "ascii" else 1
        file.page(3, 2, 16, STILL.tobytes(), {tag: (kind, len(content), file.add(content))})
    return bytes(file.bytes)


def elapsed(stamp):
    return json.dumps({"Exposure-ms": 3, "ElapsedTime-ms": 1000 * stamp + 40})


SEVERAL = {
    "MetaSeries": lambda stamps: tagged_pages(stamps, 270, metaseries),
    "ScanImage": lambda stamps: tagged_pages(stamps, 270, "frameTimestamps_sec = {}\n".format),
    "Micro-Manager": lambda stamps: tagged_pages(stamps, 51123, elapsed),
    "LSM": lambda stamps: tiff_builder.lsm(
        np.ones((len(stamps), 2, 2, 3)), 1, 0.5, np.add(stamps, 175054.9)
    ),
}
SINGLE = {
    **{name: lambda stamp, make=make: make([stamp]) for name, make in SEVERAL.items()},
    "Micro-Manager, by ImageJ": lambda stamp: tagged_pages([stamp], 50839, elapsed, "utf-16-le"),
    "MetaMorph": lambda stamp: tiff_builder.metamorph(STILL, round(1000 * stamp)),
    "STK": lambda stamp: tiff_builder.stk(np.ones((3, 2, 3)), 1, 9, 30, round(1000 * stamp)),
}


@pytest.mark.parametrize("writer", SEVERAL)
def test_stamps_of_other_writers(work, writer):
    work.write("a.tif", SEVERAL[writer](PAUSE))
    assert times(run(work, "axis t")) == PAUSE


@pytest.mark.parametrize("writer", SINGLE)
def test_stamps_across_a_series(work, writer):
    for frame, stamp in enumerate(PAUSE):
        work.write(f"t{frame + 8}.tif", SINGLE[writer](stamp))
    assert times(run(work, name="t*.tif")) == PAUSE
    assert times(run(work, "frames 3 to 5", name="t*.tif")) == [0, 5, 5.5]


@pytest.mark.parametrize(
    "later, second",
    [([6, 6.5], None), ([6, 6.5], "00"), ([6, 6.5], "06"), ([0, 0.5], "06")],
    ids=["no dates", "one date", "one clock", "a clock each"],
)
def test_ome_files_before_and_after_a_bleach(work, later, second):
    save_ome(work, PAUSE[:3], 0.5, "t1.tif", date=second and "2024-03-01T12:00:00")
    save_ome(work, later, 0.5, "t2.tif", date=second and f"2024-03-01T12:00:{second}")
    assert times(run(work, name="t*.tif")) == PAUSE


def test_each_file_of_a_series_is_listed_once(work):
    for frame, stamp in enumerate(PAUSE):
        save_ome(work, [stamp], name=f"t{frame}.tif")
    result = run(work, more='data pre = "t*.tif" frames 1 to 2 mean', name="t*.tif")
    listed = [entry["path"] for entry in result["inputs"]]
    assert listed == ["model.rxn"] + [f"t{frame}.tif" for frame in range(5)]
