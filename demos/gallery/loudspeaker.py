"""A driver in a rounded, rigid cabinet: all round at low frequency, a beam at high frequency."""

import numpy as np
from matplotlib.figure import Figure

import osrc_fem as of

SOUND_SPEED, DENSITY = 343.0, 1.2
DRIVER_RADIUS, PEAK_VELOCITY = 0.06, 0.01

cabinet = of.Obstacle(of.Superquadric((0.09, 0.1, 0.15), (4, 4, 4)), "hard")


def radiate(frequency):
    omega = 2 * np.pi * frequency

    def pressure_gradient(points, normals):
        """∂ₙp = iωρv, for a cone on the front face whose motion fades towards its rim."""
        off_axis = np.hypot(points[:, 1], points[:, 2]) / DRIVER_RADIUS
        profile = np.exp(-2 * off_axis**2) * np.maximum(normals[:, 0], 0)
        return 1j * omega * DENSITY * PEAK_VELOCITY * profile

    return of.solve(cabinet, of.BoundaryData(pressure_gradient), k=omega / SOUND_SPEED)


figure = Figure(figsize=(11, 4.8), layout="constrained")
directivity = figure.add_subplot(1, 2, 1, projection="polar")
angles = np.linspace(0, 2 * np.pi, 361)
around = np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)])
for frequency in (250, 1000, 4000):
    solution = radiate(frequency)
    amplitudes = abs(solution.far_field(around))
    directivity.plot(angles, 20 * np.log10(amplitudes / amplitudes[0]), label=f"{frequency} Hz")
    level = 20 * np.log10(abs(solution.total_field((1, 0, 0))) / np.sqrt(2) / 20e-6)
    print(f"{frequency} Hz: {level:.1f} dB SPL at x = 1 m")
directivity.set(rlim=(-40, 2), rticks=[-30, -20, -10, 0], title="Level against the axis (dB)")
directivity.legend(loc="center left", bbox_to_anchor=(1.02, 0.05))

ax = figure.add_subplot(1, 2, 2)
of.plots.field_slice(solution, extent=(-0.3, 0.6, -0.45, 0.45), pixels=300, ax=ax)
ax.set(title=f"Pressure at {frequency} Hz (Pa)", xlabel="x (m)", ylabel="y (m)")
figure.savefig("loudspeaker.png", dpi=100)
print("Wrote loudspeaker.png")
