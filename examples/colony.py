"""A round colony that grows from a small drop, in µm and hours. The parameters are illustrative."""

import jax
import matplotlib.pyplot as plt

import jaxflux as jf

jax.config.update("jax_enable_x64", True)

model = jf.FluxLimited(diffusivity=2000.0, growth_rate=0.1, max_speed=20.0)
run = jf.simulate(model, geometry="radial", step_at=100.0, t_end=120.0)
print(f"The edge moves at {run.speed:.2f} µm/h; a straight one would at {model.wave_speed():.2f}.")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
jf.plot.kymograph(run, left).set(xlabel="radius (µm)", ylabel="time (h)")
jf.plot.front(run, right).set(xlabel="time (h)", ylabel="radius (µm)")
figure.savefig("colony.png", dpi=150)
