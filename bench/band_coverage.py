"""How often the 95% bands hold the truth, on synthetic curves: python bench/band_coverage.py 40

Each model is fitted to that many noisy copies of its own curves at x = 10 and 20, and predicts
x = 30. Names of models may follow the number. The true kernels have weights at zero.
"""

import sys

import numpy as np

import nlk
from nlk.parallel import run_tasks

X, T = np.repeat([10.0, 20.0], 40), np.r_[np.linspace(2, 24, 40), np.linspace(8, 42, 40)]
FAR = np.linspace(18, 56, 40)
MODELS = ("classical", "fractal", "mobile-immobile", "memory", "markov", "nonlocal", "growing")
NOISES = {"2% of the peak": (0.02, 0.0), "5% of each sample": (0.002, 0.05)}
# Two paths, of which each model's fit serves as its truth.
SHAPE = sum(
    m * X / np.sqrt(D * T**3) * np.exp(-((X - v * T) ** 2) / (4 * D * T))
    for m, v, D in ((5, 1.0, 0.15), (2, 0.7, 0.5))
)


def coverage(task: tuple[str, str]) -> str:
    (model, noise), rng, shares = task, np.random.default_rng(0), []
    truth = nlk.fit((X, T, SHAPE), model, refine=False)
    exact, (absolute, relative) = truth.predict(30, FAR), NOISES[noise]

    def measured(c: np.ndarray) -> np.ndarray:
        return rng.normal(c, np.hypot(absolute * SHAPE.max(), relative * c))

    for _ in range(int(sys.argv[1])):
        fit = nlk.fit((X, T, measured(truth.predicted)), model, refine=False)
        low, high = fit.parameters["v"].interval
        shares.append([low <= truth.parameters["v"].value <= high])
        for values, with_noise in ((exact, False), (measured(exact), True)):
            band = fit.band(30, FAR, noise=with_noise)
            shares[-1].append(np.mean((band.lower <= values) & (values <= band.upper)))
    v, curve, sample = np.mean(shares, axis=0)
    return f"{model:16} {noise:18} new sample {sample:4.0%}  curve {curve:4.0%}  v {v:4.0%}"


tasks = [(model, noise) for model in sys.argv[2:] or MODELS for noise in NOISES]
print("\n".join(line for _, line in sorted(run_tasks(coverage, tasks))))
