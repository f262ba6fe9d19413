"""`param u0 = field`, on simulated movies."""

import numpy as np
import pytest

TIMES = np.arange(6.0)


def texture(height, width):
    y, x = np.mgrid[:height, :width]
    return 1 + 0.4 * np.sin(2 * np.pi * x / width) * np.cos(np.pi * y / height)


def test_the_gradient_is_right_wherever_a_field_stands(work):
    random = np.random.default_rng(0)
    work.write_image("m.tif", random.uniform(0.5, 1, (4, 5, 6)), interval=0.5)
    work.write("d.csv", "time,v\n0.5,1\n1.5,0.5\n")
    model = """
    A → B : k * speed
    param k in [0.1, 1]
    param u0 = field 0.5 + 0.1 * x in [0, 2]
    param speed, shade, dose = field in [0.2, 2] smooth 1
    diffusion A, B = 0.3
    data m = "m.tif"
    data d = "d.csv"
    domain where x + y > 2
    initial A = 0.4 * u0^2
    initial B = 0.6 * u0 + A
    at 0.7: A = A + dose
    observe m / shade ~ A + shade * B blur 0.5
    observe d.v ~ A * speed
    """
    result = work.run("gradient", model, "--check")
    assert sorted(result["fields"]) == ["dose", "shade", "speed", "u0"]
    entries = result["check"]["entries"]
    assert len(entries) == 5
    for entry in entries:
        assert entry["gradient"] != 0
        assert entry["gradient"] == pytest.approx(entry["difference"], rel=1e-4)


@pytest.mark.parametrize("size", [(3, 4), (40, 40)])
def test_a_start_of_two_species_and_a_rate_are_found(work, size):
    """The larger one begins on a coarse grid."""
    start, speed = texture(*size), 0.3 * texture(*size)[::-1]
    movie = start * (0.4 * np.exp(-speed * TIMES[:, None, None]) + 0.6)
    work.write_image("m.tif", movie, interval=1)
    model = """
    F → 0 : k
    param k = field in [0.05, 1]
    param u0 = field in [0, 2]
    diffusion F, B = 0
    data movie = "m.tif"
    initial F = 0.4 * u0
    initial B = 0.6 * u0
    observe movie ~ F + B noise 0.01
    """
    result = work.run("fit", model, "--starts", 1, "--threads", 1)
    assert result.image("u0", "initial") == pytest.approx(start, rel=0.01)
    assert result.image("k", "initial") == pytest.approx(speed, rel=0.03)
    again = work.run("simulate", result.folder / "fitted.rxn")
    assert again["rms"] == pytest.approx(result["rms"], abs=1e-4)


def test_fields_are_shared_or_an_experiments_own_and_resume(work):
    shade, starts = texture(3, 4), {"a": texture(3, 4)[::-1], "b": 0.5 * texture(3, 4)}
    for name, start in starts.items():
        work.write_image(f"{name}.tif", shade + start * np.exp(-TIMES)[:, None, None], interval=1)
    model = """
    A → 0 : k
    param k in [0.1, 5]
    param shade = field in [0, 2]
    diffusion A = 0
    experiment each "{name}.tif" {
      data movie = "{name}.tif"
      param u0 = field in [0, 2]
      initial A = u0
      observe movie ~ A + shade noise 0.01
    }
    """
    early = work.run("fit", model, "--starts", 1, "--max-evals", 5)
    work.call("rdrun", "fit", "--resume", early.folder, "--max-evals", 2000)
    result = type(early)(early.folder)
    assert sorted(result["fields"]) == ["a.u0", "b.u0", "shade"]
    assert result.value("k") == pytest.approx(1, rel=0.01)
    assert result.image("shade", "initial") == pytest.approx(shade, rel=0.01)
    for name, start in starts.items():
        assert result.image(f"{name}.u0", "initial") == pytest.approx(start, rel=0.01)
    assert work.run("simulate", result.folder / "fitted.rxn")["rms"] < 0.01


def test_a_well_mixed_field_is_one_number(work):
    work.write("d.csv", "time,A\n" + "".join(f"{t},{1.5 * np.exp(-0.5 * t)}\n" for t in TIMES))
    model = """
    A → 0 : k
    param k = field in [0.1, 2]
    initial A = field in [0.1, 2]
    data d = "d.csv"
    observe d
    """
    result = work.run("fit", model, "--starts", 1)
    assert result["fields"]["k"]["mean"] == pytest.approx(0.5, rel=1e-3)
    assert work.run("simulate", result.folder / "fitted.rxn")["rms"] < 1e-3


def test_a_field_with_a_fitted_noise(work):
    random = np.random.default_rng(0)
    movie = texture(6, 8) * np.exp(-0.3 * TIMES)[:, None, None]
    work.write_image("m.tif", random.normal(movie, 0.05), interval=1)
    model = """
    A → 0 : k
    param k, s in [0.001, 5]
    param u0 = field in [0, 2]
    diffusion A = 0
    initial A = u0
    data m = "m.tif"
    observe m ~ A noise s
    """
    result = work.run("fit", model, "--starts", 1, "--threads", 1)
    low, high = result["parameters"]["k"]["ci95"]
    assert low < 0.3 < high < 1.1 * low
    assert result.value("s") == pytest.approx(result["rms"], rel=0.01)
