"""A morphogen secreted at one end of a tissue and degraded throughout, in µm, hours and nM.

Linear diffusion reaches every cell at once. Flux-limited transport advances behind a sharp front.
The parameters are illustrative.
"""

import jax
import matplotlib.pyplot as plt

import jaxflux as jf

jax.config.update("jax_enable_x64", True)

tissue = {"length": 250.0, "initial": 0.0, "left": jf.Influx(10.0), "decay_rate": 0.1}
hours = [1, 3, 6, 12, 24]

# Without growth, `capacity` is only the concentration at which `diffusivity` applies.
linear = jf.Fisher(diffusivity=100.0, growth_rate=0.0)
limited = jf.FluxLimited(diffusivity=100.0, max_speed=5.0, growth_rate=0.0, capacity=1.0)

figure, panels = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
for ax, title, model in zip(panels, ["Linear", "Flux-limited"], [linear, limited], strict=True):
    run = jf.simulate(model, times=hours, **tissue)
    jf.plot.profiles(run, ax)
    ax.set(title=title, xlabel="distance from the source (µm)", ylabel="morphogen (nM)")
    ax.set(xlim=(0, 120), ylim=(0, 3.2))
    ax.get_legend().set_title("hours")
    print(f"{title}: {run.mass[-1]:.2f} nM µm after a day, by the {run.scheme} scheme")
figure.savefig("morphogen.png", dpi=150)
