"""Fit a speed limit to synthetic front speeds, measured at several growth rates.

The file holds the wave speeds for a diffusivity of 3000 µm²/h and a max_speed of 20 µm/h, with
normal noise of 0.3 µm/h.
"""

from pathlib import Path

import jaxflux as jf

table = jf.read_table(Path(__file__).with_name("synthetic_speeds.csv"))
calibration = jf.fit_speeds(table)
print(calibration)

fit = calibration["flux-limited"]
jf.plot.fit(fit).figure.savefig("calibration.png", dpi=150)
