"""Tables and movies as inputs: lines, jumps, held values and replicates. P is the integral."""

import numpy as np
import pytest

SUPPLY = '0 -> P : u.L\ninitial P = 0\ndata u = "u.csv" {}\ntime to 30 every 5\noutput L = u.L\n'
SPACE = "domain box 1 pixel 0.5\ndiffusion P = 1\n"
PULSE = ([0, 0, 0, 5, 10, 10, 10], [0, 0, 1, 1, 0, 0, 0])


def run(work, rows, option="", more="", *options):
    work.write("u.csv", "time,L\n" + rows.replace(" ", "\n"))
    return work.run("simulate", SUPPLY.format(option) + more, *options)


@pytest.mark.parametrize(
    ("more", "options"), [("", []), (SPACE, []), (SPACE, ["--method", "implicit"])]
)
@pytest.mark.parametrize(
    ("rows", "option", "expected"),
    [
        ("0,0 10,0 10,1 20,1 20,0 30,0", "", PULSE),
        ("30,0 20,0 20,1 10,1 10,0 0,0", "", PULSE),
        ("0,0 10,1 15, 20,0", "hold", PULSE),
        ("0,0 10,7 10,1 20,0", "hold", PULSE),
        ("0,0 30,0 30,4", "", ([0] * 7, [0, 0, 0, 0, 0, 0, 4])),
        ("0,0 0,2 30,4 30,-2", "", (range(0, 31, 5), [1] * 7)),
        ("0,1 10,0 10,0 10,3 30,1", "", (range(0, 31, 5), [1] * 7)),
        ("0,1 10,0 30,1 10,2", "", (range(0, 31, 5), [1] * 7)),
    ],
)
def test_jumps_held_values_and_replicates(work, rows, option, expected, more, options):
    means = run(work, rows, option, more, *options).means()
    assert means["P"] == pytest.approx(list(expected[0]), abs=1e-6)
    assert means["L"] == pytest.approx(expected[1], abs=1e-12)


def test_steps_that_read_as_replicates_draw_a_warning(work):
    assert "if they are steps" in run(work, "10,0 10,1 20,1 20,0").stderr
    assert "steps" not in run(work, "0,1 0,2 30,3 30,4").stderr


def test_a_long_table_that_sets_the_start_draws_a_warning(work):
    work.write("d.csv", "time,dose,A\n0,1,1\n0,3,3\n1,1,1\n1,3,3\n")
    model = 'A -> 0 : 1\ndata d = "d.csv"\ninitial A = d.dose\nobserve d.A ~ A where d.dose == 1'
    assert "`dose` of d.csv is the mean of all rows" in work.run("simulate", model).stderr


def test_a_label_switches_a_rate(work):
    work.write("u.csv", "time,light\n0,off\n10,on\n20,off\n")
    model = SUPPLY.format("").replace("u.L", '(u.light == "on")')
    assert work.run("simulate", model).means()["P"] == pytest.approx(PULSE[0], abs=1e-6)


def test_a_movie_can_be_held(work):
    work.write_image("u.tif", np.array([0, 1, 0])[:, None, None] * np.ones((3, 2, 2)), interval=10)
    model = SUPPLY.format("hold").replace("u.L", "u").replace("csv", "tif") + "diffusion P = 1"
    assert work.run("simulate", model).means()["P"] == pytest.approx(PULSE[0], abs=1e-6)


def test_a_finely_sampled_input_costs_few_steps_and_loses_no_spike(work):
    time = np.linspace(0, 30, 30001)
    level = 1 + 0.5 * np.sin(time / 5)
    level[12345] += 100
    result = run(work, " ".join(f"{t:.3f},{value}" for t, value in zip(time, level, strict=True)))
    area = np.sum((level[1:] + level[:-1]) / 2) * 1e-3
    assert result.means()["P"][-1] == pytest.approx(area, rel=1e-6)
    assert result["settings"]["steps"] < len(time) / 2
