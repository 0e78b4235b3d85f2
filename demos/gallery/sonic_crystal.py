"""A block of rigid balls in air lets one tone through and reflects another.

Layers 10 cm apart reflect in phase when that is half a wavelength, near 1.7 kHz.
"""

import numpy as np
from matplotlib.figure import Figure

import osrc_fem as of

SOUND_SPEED, SPACING, RADIUS = 343.0, 0.1, 0.04
COUNTS = (5, 6, 4)

centers = SPACING * (np.array(list(np.ndindex(COUNTS))) - (np.array(COUNTS) - 1) / 2)
crystal = [of.Obstacle(of.Sphere(RADIUS, center), "hard") for center in centers]
behind = (0.35, 0, SPACING / 2)

figure = Figure(figsize=(11, 4), layout="constrained")
for ax, frequency in zip(figure.subplots(1, 2), (800, 1650), strict=True):
    solution = of.solve(crystal, of.PlaneWave((1, 0, 0)), k=2 * np.pi * frequency / SOUND_SPEED)
    level = 20 * np.log10(abs(solution.total_field(behind)))
    extent = (-0.75, 0.75, -0.5, 0.5)
    of.plots.field_slice(solution, offset=behind[2], extent=extent, part="abs", pixels=400, ax=ax)
    ax.plot(*behind[:2], "c+")
    ax.set(title=f"{frequency} Hz: {level:+.1f} dB at the cross", xlabel="x (m)", ylabel="y (m)")
    print(f"{frequency} Hz: {level:+.1f} dB; error estimate {solution.report.error_estimate:.1e}")
figure.savefig("sonic_crystal.png", dpi=100)
print("Wrote sonic_crystal.png")
