"""Target strength of a dense school, against two approximations that ignore multiple scattering.

Each fish is its gas-filled swimbladder: a sound-soft spheroid, 4 cm long.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

import osrc_fem as of

SOUND_SPEED = 1500.0
FREQUENCIES = np.linspace(2e3, 20e3, 37)
DOWN = np.array([0.0, 0.0, -1.0])

random = np.random.default_rng(1)
lattice = np.array(list(np.ndindex(4, 4, 2))) * (0.2, 0.12, 0.1)
positions = lattice + random.uniform(-0.03, 0.03, lattice.shape)
tilts = Rotation.from_euler("y", random.normal(0, 10, (len(positions), 1)), degrees=True)

bladder = of.Ellipsoid((0.02, 0.006, 0.006))
school = [
    of.Obstacle(bladder.rotated(tilt).translated(position), "soft")
    for tilt, position in zip(tilts, positions, strict=True)
]
water = {"frequencies": FREQUENCIES, "sound_speed": SOUND_SPEED}
together = of.sweep(school, DOWN, **water)

# Tilting a fish is the same as tilting the wave the other way, so one sweep covers them all.
alone = of.sweep(of.Obstacle(bladder, "soft"), tilts.inv().apply(DOWN), **water)
echoes = alone.far_field_real.values + 1j * alone.far_field_imag.values
echoes *= np.exp(2j * np.outer(alone.k, positions @ DOWN))

figure = Figure(figsize=(8, 4.5), layout="constrained")
ax = figure.add_subplot(xlabel="frequency (kHz)", ylabel="target strength (dB re 1 m²)")
kilohertz = FREQUENCIES / 1e3
ax.plot(kilohertz, together.target_strength, "o-", label="multiple scattering")
ax.plot(kilohertz, 20 * np.log10(abs(echoes.sum(axis=1))), ".--", label="sum of lone echoes")
ax.plot(kilohertz, 10 * np.log10(np.sum(abs(echoes) ** 2, axis=1)), ":", label="sum of energies")
ax.set_title(f"A school of {len(school)} fish, from above")
ax.legend()
ax.grid(alpha=0.3)
figure.savefig("fish_school.png", dpi=100)
print(f"Wrote fish_school.png; error estimate at most {together.error_estimate.max().item():.1e}")
