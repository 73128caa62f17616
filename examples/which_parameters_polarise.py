"""A phase diagram of the annulus over mass and screening, under the exact critical mass."""

import numpy as np
from matplotlib import pyplot

import fempol

case = {
    "mesh": {"size": 0.2},
    "run": {"t_end": 300, "stop": "polarised"},
    "sweep": {"mass": [12, 18, 24, 30, 36, 42], "alpha": [0, 0.5, 1, 1.5, 2], "keep_runs": False},
}
rows = fempol.sweep(case, "phase_diagram", workers=2)  # also writes summary.csv and summary.png

figure, axes = pyplot.subplots(layout="constrained")
for polarised, style, label in ((True, "C3o", "polarised"), (False, "C0x", "not by t = 300")):
    cases = [(row["alpha"], row["mass"]) for row in rows if row["polarised"] == polarised]
    axes.plot(*np.transpose(cases), style, label=label)
alphas = np.linspace(0, 2)
exact = [fempol.reference.annulus_critical_mass(fempol.Model(alpha=alpha)) for alpha in alphas]
axes.plot(alphas, exact, "k", label="critical mass")
axes.set(xlabel="screening α", ylabel="total mass")
figure.legend(loc="outside upper center", ncols=3)
figure.savefig("phase_diagram.png")
