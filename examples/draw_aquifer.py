"""Solve flow to a well in a three-dimensional aquifer, and draw the paths from a spill.

    python draw_aquifer.py PICTURE

`make pictures` draws that of the manual with it.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap, LogNorm

import nlk

size, cells = (120, 50, 16), (120, 50, 32)
medium = nlk.media.lognormal(cells, size, variance=1.5, length_scale=(7, 7, 1.5), geometric_mean=10)
well = nlk.Well(95, 22, rate=-25, screen=(2, 10))
flow = nlk.solve_darcy(medium, size, head=1.2, porosity=0.25, wells=[well])

starts = nlk.Injection("flux", x=(6, 8), y=(8, 38), z=(3, 14)).positions(flow, 50)
lines = nlk.pathlines(flow, starts, np.inf)
captured = nlk.track(flow, starts, [np.inf]).status == nlk.Status.CAPTURED

figure = plt.figure(figsize=(7.5, 3.5))
axes = figure.add_axes((0.03, 0.02, 0.72, 1), projection="3d", computed_zorder=False)
conductivity, (x, y, z) = np.asarray(medium), flow.edges
shades = ListedColormap(plt.cm.YlGnBu(np.linspace(0, 0.65, 24)))
colours = plt.cm.ScalarMappable(LogNorm(0.3, 300), shades)
walls = [
    (np.meshgrid(x, y, 0, indexing="ij"), conductivity[:, :, 0]),
    (np.meshgrid(x, y[-1], z, indexing="ij"), conductivity[:, -1]),
    (np.meshgrid(0, y, z, indexing="ij"), conductivity[0]),
]
for corners, values in walls:
    style = {"rstride": 1, "cstride": 1, "shade": False, "antialiased": False, "linewidth": 0}
    axes.plot_surface(*map(np.squeeze, corners), facecolors=colours.to_rgba(values), **style)
for line, taken in zip(lines, captured, strict=True):
    axes.plot(*line[:, 1:].T, color="#d55e00" if taken else "0.15", linewidth=0.7)
axes.plot([well.x] * 2, [well.y] * 2, [well.screen[1], size[2] + 4], color="black", linewidth=1.5)
axes.plot([well.x] * 2, [well.y] * 2, well.screen, color="#b2182b", linewidth=4)

axes.set(xlim=(0, size[0]), ylim=(0, size[1]), zlim=(0, size[2]), yticks=(10, 25, 40))
axes.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)", zticks=(0, 8, 16))
axes.set_box_aspect((size[0], size[1], 1.5 * size[2]), zoom=1.42)
axes.view_init(24, -68)
axes.grid(False)
for artist in axes.get_children():
    artist.set_clip_on(False)
figure.colorbar(colours, figure.add_axes((0.895, 0.2, 0.015, 0.6)), label="conductivity (m/d)")
figure.savefig(sys.argv[1], dpi=110, metadata={"Software": None})
