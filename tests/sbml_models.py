"""Models to export, for the round trip and for other simulators."""

import numpy as np

MIXED = {
    "mass action": """
        E + S ⇌ ES → E + P : 2 * k, 1e-7, kcat
        2 P → Q : k
        param k = 1.5 in [0.1, 10]
        param kcat = k / 2
        initial E = 0.5
        initial S = 4 * E
        default initial = 0
        output total = E + ES
    """,
    "inputs and events": """
        L + R ⇌ C : 1, 0.5
        V + C → D : 2
        input L = 2
        input V = sin(2 * t)
        param dose = 1.25
        initial R = 1
        default initial = 0
        at dose: R = R + 1, C = R
        at dose: R = 2 * R
        at 0.3 every 0.9: D = D / 2
    """,
    "laws and volumes": """
        assumptions signed
        A ⇌ 1.5 B : rate (A - B) / (1 + abs(A))
        0 → X : rate atan2(X, t - 1.7) - (t > 1) + trunc(-t / 3.3) + rem(A, 5) - log10(2 + t)
        param v = 3
        volume B = 2 * v
        initial A = 2
        initial B = 0
        initial X = -1
    """,
}

BINDING = """
    A + B ⇌ C : kon, 0.5
    param kon = 2
    param D = 0.4
    diffusion A = D
    diffusion B = D / 2
    diffusion C = 0.1
    initial B = 1
    initial C = 0
"""
SPATIAL = {
    "line": BINDING + "domain box 5 pixel 0.25\ninitial A = x / 5\n",
    "box": BINDING + "domain box 6, 4 pixel 0.25\ninitial A = exp(-(x - 2)^2 - (y - 1)^2)\n",
    "disc": BINDING
    + "domain box 6, 6 pixel 0.2 where (x - 3)^2 + (y - 3)^2 < 7\ninitial A = (x + 2 * y) / 9\n",
    "mask": BINDING + 'domain mask "mask.tif"\ndata start = "start.tif"\ninitial A = 2 * start\n',
    "inputs": BINDING + "domain box 4, 2 pixel 0.25\ninitial A = 0\noutput total = A + C\n"
    "L → L + A : 0.5\ninput L = 2\nV + B → 0 : 1\ninput V = if(x < 2, t, 0.5)\n",
    "volume": BINDING + "domain box 3, 2, 2 pixel 0.25\ninitial A = x * y * z / 9\nvolume C = 2\n",
}


def write_images(work):
    y, x = np.mgrid[:16, :20]
    work.write_image("mask.tif", (np.hypot(x - 8, y - 6) < 7).astype(np.uint8), pixel=0.25)
    work.write_image("start.tif", (x + 2 * y) / 50, pixel=0.25)
