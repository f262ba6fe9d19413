"""What is compared with what, and when. Nothing moves in these models, so J has a closed form."""

import numpy as np
import pytest

LINE = "domain box 4 pixel 0.25\ndiffusion A = 0\ninitial A = 1 + x\n"
PLANE = "domain box 4, 2 pixel 0.25\ndiffusion A = 0\ninitial A = 1 + x + 3 * y\n"
MIXED = "A -> B : 0\ninitial A = 2\ninitial B = 1\n"


def misfit(work, model, *options):
    """Σ (model − data)², the number of points, and the result."""
    result = work.run("gradient", f"param unused in [1, 2]\n{model}", *options)
    return pytest.approx(2 * result["objective"], abs=1e-9), result["points"], result


def table(work, header, rows):
    work.write("d.csv", "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return 'data d = "d.csv"\n'


def test_kymograph_is_interpolated_between_centres(work):
    rows = [(t, x, 1 + x + t) for x in (0.2, 1.13, 3.875) for t in (2, 0.5)]
    model = LINE + table(work, "time,x,v", rows) + "observe d.v ~ A"
    squares, points, result = misfit(work, model)
    assert (squares, points) == (3 * 4.25, 6)
    assert work.run("simulate", model)["times"] == [0, 0.5, 2]
    assert "outside" not in result.stderr


def test_points_on_the_boundary_read_the_last_cell(work):
    data = table(work, "time,x,v", [(1, 0, 1.125), (1, 4, 4.875 + 1)])
    assert misfit(work, LINE + data + "observe d ~ A")[:2] == (1, 2)


def test_points_in_a_plane(work):
    data = table(work, "time,x,y,A", [(1, 0.3, 1.7, 6.4 + 2), (1, 2.2, 0.5, 4.7)])
    assert misfit(work, PLANE + data + "observe d")[:2] == (4, 2)


def test_line_scan_averages_the_missing_axis(work):
    data = table(work, "x,v", [(0.3, 4.3), (2.2, 6.2 + 3)])
    assert misfit(work, PLANE + data + "observe d.v ~ A\ntime to 1")[:2] == (9, 2)


def test_region_mean_with_gaps_and_repeats(work):
    data = table(work, "time,v", [(0, 4.5), (1, 5.5), (1, 2.5), (2, ""), (7, 4.5)])
    assert misfit(work, PLANE + data + "observe d.v ~ A where x < 1")[:2] == (5, 4)


def test_a_few_points_outside_are_left_out(work):
    data = table(work, "time,x,v", [(1, x, 2 + x) for x in (1, 1.5, 2, 2.5, 3, 4.5)])
    squares, points, result = misfit(work, LINE + data + "observe d.v ~ A")
    assert (squares, points) == (5, 5)
    assert "1 of the 6 rows of" in result.stderr and "line 7" in result.stderr


def test_table_against_species_and_outputs(work):
    data = table(work, "time,a (mM),B,totl,both", [(1, 3, "", 0, 3), (2, 2, 3, 0, 6)])
    model = MIXED + data + "output both = A + B\noutput total = A\nobserve d"
    squares, points, result = misfit(work, model)
    assert (squares, points) == (1 + 4 + 9, 5)
    assert "`totl`" in result.stderr and "did you mean total?" in result.stderr


def test_noise_from_a_column(work):
    data = table(work, "time,A,sd", [(1, 3, 0.5), (1, 4, 2)])
    squares, points, result = misfit(work, MIXED + data + "observe d noise d.sd")
    assert (squares, points) == (5, 2) and "`sd`" not in result.stderr


def test_columns_named_x_and_y_may_be_species(work):
    data = table(work, "time,x,y", [(1, 3, 3)])
    assert misfit(work, f"x -> y : 0\ninitial x, y = 1\n{data}observe d")[:2] == (8, 2)


def test_images_with_uneven_times_missing_pixels_and_a_still(work):
    movie = np.full((3, 2, 4), 3.0)
    movie[1, 0, :3] = np.nan
    work.write_image("movie.tif", movie)
    work.write_image("last.tif", np.full((2, 4), 5.0))
    model = """diffusion A = 0\ninitial A = 2\ndata m = "movie.tif" times 0, 0.3, 4
        data last = "last.tif"\nobserve m ~ A\nobserve last ~ A\nat 4: A = 3"""
    assert misfit(work, model)[:2] == (13 + 8 * 4, 29)


def test_frames_outside_the_run_are_left_out(work):
    data = table(work, "time,A", [(t, 2 + t) for t in range(5)])
    squares, points, result = misfit(work, MIXED + data + "observe d\ntime from 1 to 3")
    assert (squares, points) == (14, 3)
    assert "2 of the 5 observed times lie outside the run" in result.stderr


def test_experiments_have_their_own_data_and_domains(work):
    data = table(work, "time,A", [(1, 0)])
    model = f"""diffusion A = 0\n{data}observe d
        experiment tube {{\ninitial A = 2\n}}
        experiment cell {{\ndomain box 2 pixel 0.5\ninitial A = 3 * x\n}}"""
    assert misfit(work, model)[:2] == (4 + 9, 2)


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("x,v", [(4, 9), (0, 1), (1, 2), (1, 4)], lambda x, y: 1 + 2 * x + 0 * y),
        ("x,y,v", [(x, y, x * y) for x in (0, 1, 4) for y in (0, 2)], lambda x, y: x * y),
        ("x,y,v", [(0, 1, 5), (4, 1, 7), (90, 2, 0)], lambda x, y: 5 + 2 * (x > 2) + 0 * y),
    ],
)
def test_table_with_positions_as_an_initial_value(work, header, rows, expected):
    model = "domain box 4, 2 pixel 0.25\ndiffusion A = 0\ninitial A = d\ntime to 0\n"
    image = work.run("simulate", model + table(work, header, rows)).image("A").squeeze()
    y, x = (np.mgrid[:8, :16] + 0.5) / 4
    assert np.allclose(image, expected(x, y))


def test_table_as_an_input(work):
    data = table(work, "time,v", [(2, 1), (0, 0), (1, ""), (2, 3)])
    model = f"V -> V + A : 1\ninitial A = 0\n{data}input V = d.v\ntime to 3 every 1"
    result = work.run("simulate", model)
    assert np.allclose(result.means()["A"], [0, 0.5, 2, 4], rtol=1e-6)
    assert "the data of d end at 2 s" in result.stderr


@pytest.mark.parametrize(
    ("time", "options", "expected"),
    [
        ("time to 0.4 every 0.1", [], [0, 0.1, 0.2, 0.3, 0.4]),
        ("time from -0.3 to 0.15 every 0.1", [], [-0.3, -0.2, -0.1, 0, 0.1, 0.15]),
        ("time to 9 every 1", ["--to", 1, "--every", 0.5], [0, 0.5, 1]),
        ("time to 100", [], list(range(101))),
        ("initial steady", [], [0]),
    ],
)
def test_output_times(work, time, options, expected):
    assert work.run("simulate", MIXED + time, *options)["times"] == expected


def test_holdout_takes_the_latest_times(work):
    data = table(work, "time,A", [(t, 2 if t < 8 else 5) for t in range(10)])
    model = f"A -> 0 : 0\ninitial A = 1 in [0, 9]\n{data}observe d"
    result = work.run("fit", model, "--holdout", 0.2)
    assert result.value("initial[A]") == pytest.approx(2, rel=1e-5)
    assert result["holdout"]["points"] == 2
    assert result["holdout"]["rms"] == pytest.approx(3, rel=1e-5)
    leaky = f"V -> A : 0.01\ninput V = d.A\n{model}"
    assert "reads the held-out frames of d" in work.run("fit", leaky, "--holdout", 0.2).stderr
