"""A seeded random network that meets (A) to (C), on a line, and its solution by SciPy."""

import numpy as np
from scipy import integrate, sparse

CELLS, PIXEL, TIMES = 24, 0.25, [0, 0.5, 1, 1.5, 2]
REFERENCE_FLOOR = 1e-13


class Network:
    def __init__(self, seed, largest=1e5):
        rng = np.random.default_rng(seed)
        sizes = [1, 1, 1, 1]
        self.steps = []
        for _ in range(4):
            a, b = rng.integers(len(sizes), size=2)
            sizes.append(sizes[a] + sizes[b])
            self.steps.append(([a, b], [len(sizes) - 1]))
            if rng.random() < 0.7:
                self.steps.append(([len(sizes) - 1], [a, b]))
        for _ in range(4):
            a = rng.integers(len(sizes))
            alike = [i for i, size in enumerate(sizes) if size == sizes[a] and i != a]
            if alike:
                self.steps.append(([a], [rng.choice(alike)]))
        self.count = len(sizes)
        self.k = np.exp(rng.uniform(np.log(1e-2), np.log(largest), len(self.steps)))
        self.d = 10 ** rng.uniform(-2, 1, self.count) * (rng.random(self.count) < 0.8)
        self.bumps = [(rng.uniform(0.2, 2), rng.uniform(0, 6)) for _ in range(4)]

    def equations(self):
        def side(species):
            return " + ".join(f"S{i}" for i in species)

        return [f"{side(left)} -> {side(right)}" for left, right in self.steps]

    def text(self):
        lines = [
            f"{step} : {k!r}" for step, k in zip(self.equations(), self.k.tolist(), strict=True)
        ]
        lines += [f"diffusion S{i} = {d!r}" for i, d in enumerate(self.d.tolist())]
        lines += [f"initial S{i} = {h} * exp(-(x - {c})^2)" for i, (h, c) in enumerate(self.bumps)]
        lines += ["default initial = 0", f"domain box {CELLS * PIXEL} pixel {PIXEL}"]
        return "\n".join([*lines, "time to 2 every 0.5\n"])

    def rates(self, _, y):
        u = y.reshape(self.count, CELLS, -1)
        padded = np.concatenate([u[:, :1], u, u[:, -1:]], axis=1)
        out = self.d[:, None, None] * np.diff(padded, 2, axis=1) / PIXEL**2
        for (left, right), k in zip(self.steps, self.k, strict=True):
            flux = k * u[left].prod(axis=0)
            np.subtract.at(out, left, flux)
            np.add.at(out, right, flux)
        return out.reshape(y.shape)

    def reference(self):
        u = np.zeros((self.count, CELLS))
        for i, (height, centre) in enumerate(self.bumps):
            u[i] = height * np.exp(-(((np.arange(CELLS) + 0.5) * PIXEL - centre) ** 2))
        pattern = sparse.kron(np.ones((self.count,) * 2), sparse.eye(CELLS))
        pattern += sparse.diags([1, 1], [-1, 1], shape=pattern.shape)
        options = {
            "rtol": 1e-6,
            "atol": REFERENCE_FLOOR,
            "vectorized": True,
            "jac_sparsity": pattern,
        }
        found = integrate.solve_ivp(self.rates, (0, 2), u.ravel(), "Radau", TIMES, **options)
        assert found.success
        return found.y.reshape(self.count, CELLS, -1).transpose(0, 2, 1)
