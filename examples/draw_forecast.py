"""Draw a fit's samples and curves, and its forecast at one more place.

    python draw_forecast.py FIT X LAST_TIME LABEL PICTURE

`make pictures` draws those of the manual with it.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import nlk

folder, place, last_time, label, picture = sys.argv[1:]
result = nlk.load_model(folder)
curves, units = result.curves, result.curves.units
t = np.linspace(0, float(last_time), 600)

figure, axes = plt.subplots(figsize=(7.5, 3), layout="constrained")
measured = curves.select(~curves.censored)
axes.plot(measured.t, measured.c, ".", color="0.2", markersize=3, zorder=3, label="samples")
for x in curves.stations:
    (line,) = axes.plot(t, result.predict(x, t), color="#0072b2", linewidth=1.2)
line.set_label(f"{result.model} model")

lower, forecast, upper = result.band(float(place), t)
axes.fill_between(t, lower, upper, color="#d55e00", alpha=0.2, linewidth=0, label="95% band")
axes.plot(t, forecast, color="#d55e00", label="forecast")

peaks = {x: result.predict(x, t) for x in curves.stations} | {float(place): upper}
for x, c in peaks.items():
    at = t[c.argmax()], c.max()
    axes.annotate(f"{x:g} {units['x']}", at, (0, 5), textcoords="offset points", ha="center")
axes.set(xlabel=f"time since the release ({units['t']})", ylabel=label, xlim=(0, t[-1]))
axes.margins(y=0.08)
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False)
figure.savefig(picture, dpi=110, metadata={"Software": None})
