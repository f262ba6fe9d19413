"""Several simulated movies in one fit, each with unknowns of its own."""

import numpy as np
import pytest
from experiments import spread

OWN = "param D in [0.01, 10]\ndiffusion A = D\n"
COSINE = "initial A = 2 + a * cos(pi * x / 4)\n"


def experiment(work, index, lines, height=3):
    movie = spread(0.3 + 0.2 * index, height=height)
    movie += np.random.default_rng(index).normal(0, 0.02, movie.shape)
    work.write_image(f"m{index}.tif", movie, pixel=0.5, interval=0.5)
    data = f'data movie = "m{index}.tif"\nobserve movie ~ A noise 0.03\n'
    return f"experiment e{index} {{\n{data}{lines}}}\n"


def test_movies_with_nothing_in_common_have_the_errors_that_each_has_alone(work):
    field = "initial A = field 2 in [0.1, 10]\n"
    parts = [experiment(work, 0, OWN + field, height=2)]
    parts.append(experiment(work, 1, OWN + COSINE + "param a in [0.1, 2]\n"))
    together = work.run("fit", "".join(parts))["parameters"]
    for index, part in enumerate(parts):
        alone = work.run("fit", part)["parameters"][f"e{index}.D"]
        error = together[f"e{index}.D"]["standard_error"]
        assert error == pytest.approx(alone["standard_error"], rel=0.02)


def test_a_shared_amplitude_has_the_errors_of_the_closed_form(work):
    model = COSINE + "param a in [0.1, 2]\n" + "".join(experiment(work, i, OWN) for i in range(3))
    result = work.run("fit", model, "--tol", 1e-6)
    jacobian = np.zeros((3, spread().size, 4))
    for i in range(3):
        diffusivity = result.value(f"e{i}.D")
        slope = (spread(diffusivity + 1e-6) - spread(diffusivity - 1e-6)) / 2e-6
        jacobian[i, :, i] = result.value("a") * slope.ravel()
        jacobian[i, :, 3] = spread(diffusivity).ravel() - 2
    jacobian = jacobian.reshape(-1, 4) / 0.03
    expected = np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian)))
    names = ["e0.D", "e1.D", "e2.D", "a"]
    errors = [result["parameters"][name]["standard_error"] for name in names]
    assert errors == pytest.approx(expected, rel=1e-3)
