"""Check the indoor office against 3GPP's calibration and against theory, and draw the result.

python docs/tools/calibration.py  # rewrites docs/figures/calibration.png
"""

import tempfile
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.special import j0

from fd_env import CellConfig, IndoorOffice, Links, export_trace

# 3GPP R1-165974 for the open office at 6 GHz, in dB, as QuaDRiGa lists it.
PERCENTILES = np.arange(5, 100, 5)
COUPLING_LOSS = [45, 47.2, 49, 50.7, 52.1, 53.6, 55, 56.4, 57.8, 59.3]
COUPLING_LOSS += [60.8, 62.3, 63.8, 65.1, 66.2, 67.2, 68.3, 69.4, 71.1]
SIR = [-4.4, -3.5, -2.7, -2, -1.3, -0.6, 0.2, 1, 2, 3, 4.2, 5.5, 6.9, 8.4, 10, 11.7, 13.6, 15.6]
SIR += [17.9]
SPEED_KMH, RADIANS_A_SLOT = 12, 2 * np.pi * 12 / 3.6 * 4e9 / 299_792_458 / 1000


def antenna(offsets):
    """The gains (..., 3) of a site's sectors: 10 elements in a column, tilted to 110 degrees."""
    x, y, z = np.moveaxis(offsets, -1, 0)[..., None]
    zenith = np.degrees(np.arctan2(np.hypot(x, y), z))
    azimuth = (np.degrees(np.arctan2(y, x)) - [30, 150, 270] + 180) % 360 - 180
    element_db = 8 - np.minimum(12 * ((zenith - 90) ** 2 + azimuth**2) / 65**2, 30)
    step = np.pi * (np.cos(np.radians(zenith)) - np.cos(np.radians(110)))
    return 10 ** (element_db / 10) * abs(sum(np.exp(1j * n * step) for n in range(10))) ** 2 / 10


def floor(drops, users=100):
    """Each user's coupling loss and SIR in dB, with the strongest sector serving."""
    rng, model, found = np.random.default_rng(0), IndoorOffice(carrier_ghz=6), []
    sites = np.insert(np.array(model.SITES, float), 2, 3, axis=1)
    pairs = np.reshape(np.meshgrid(range(12), range(12, 12 + users)), (2, -1))
    for _ in range(drops):
        places = np.insert(rng.uniform(-0.5, 0.5, (users, 2)) * model.FLOOR_M, 2, 1, axis=1)
        gains = model.mean_gains(Links([*sites, *places], 12, pairs), rng)[0]
        found.append(gains.reshape(users, 12, 1) * antenna(places[:, None] - sites))
    gains = np.reshape(found, (-1, 36))
    serving = gains.max(axis=1)
    return -10 * np.log10(serving), 10 * np.log10(serving / (gains.sum(axis=1) - serving))


def episodes(count, **options):
    """The gains (count, slots, K) to the base station, and their means, from exported traces."""
    config, gains, means = CellConfig(**{"channel_model": "inh_office", **options}), [], []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(count):
            export_trace(config, path := Path(folder, "trace.mat"), seed=seed)
            trace = loadmat(path)
            gains.append(trace["G"])
            means.append(np.broadcast_to(trace["mean_G"], trace["G"].shape))
    return np.array(gains), np.array(means)


def autocorrelation(values, lags):
    """Along axis 1, of values whose mean is 0."""
    products = [np.mean(values[:, lag:] * values[:, : values.shape[1] - lag]) for lag in lags]
    return np.array(products) / np.mean(values**2)


def fading_correlation(count, lags):
    """That of the power under Jakes's fading, which should be J0 squared."""
    gains, means = episodes(count, fading="jakes", speed_kmh=SPEED_KMH, episode_slots=4000)
    return autocorrelation(gains / means - 1, lags)


def k_factors_db(count):
    """Each link's K factor under line of sight, from the variance of its power."""
    gains, _ = episodes(count, fading="rician", los="always", speed_kmh=100, episode_slots=4000)
    ray = np.sqrt(np.maximum(1 - gains.var(axis=1) / gains.mean(axis=1) ** 2, 1e-4))
    return 10 * np.log10(ray / (1 - ray)).ravel()


def shadowing_db(count, los, **options):
    """Along walks (count, 400, 6) in steps of 10 cm, on arcs 1 km from the base station."""
    angles = np.arange(400)[:, None] * 1e-4 + np.arange(6)
    tracks = 1000 * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    cell = {"tracks": tracks, "cell_size_m": 2000, "episode_slots": 400, "slot_ms": 100, **options}
    plain = episodes(1, los=los, shadowing_los_db=0, shadowing_nlos_db=0, **cell)[1]
    return 10 * np.log10(episodes(count, los=los, **cell)[1] / plain)


def main():
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(2, 2, figsize=(9, 6.4), layout="constrained")
    references = {"coupling loss, dB": COUPLING_LOSS, "SIR, dB": SIR}
    for plot, ours, (name, theirs) in zip(axes[0], floor(1000), references.items(), strict=True):
        fine = np.arange(1, 100)
        plot.plot(np.percentile(ours, fine), fine, label="FDCell")
        plot.plot(theirs, PERCENTILES, "k+", label="3GPP's calibration")
        plot.set(xlabel=name, ylabel="percentile of users")
        print(name, "largest gap:", abs(np.percentile(ours, PERCENTILES) - theirs).max())

    lags = np.arange(50)
    ours, theory = fading_correlation(100, lags), j0(RADIANS_A_SLOT * lags) ** 2
    axes[1, 0].plot(lags, ours, label="FDCell")
    axes[1, 0].plot(lags, theory, "k+", label="J0²")
    axes[1, 0].set(xlabel="lag in ms, at 12 km/h and 4 GHz", ylabel="correlation of fading power")
    print("fading, largest gap:", abs(ours - theory).max())

    steps = np.arange(201)
    for los, name, metres in (("always", "line of sight", 10), ("never", "none", 6)):
        ours = autocorrelation(shadow := shadowing_db(400, los), steps)
        axes[1, 1].plot(steps / 10, ours, label=f"FDCell, {name}")
        label = "exp(-x / 10 m), exp(-x / 6 m)" if los == "never" else None
        axes[1, 1].plot(steps[::10] / 10, np.exp(-steps[::10] / 10 / metres), "k+", label=label)
        print("shadowing,", name, shadow.std(), "dB; 1/e at", np.argmax(ours < 1 / np.e) / 10, "m")
    axes[1, 1].set(xlabel="metres walked", ylabel="correlation of shadowing")
    print("K factor, quartiles in dB:", np.percentile(k_factors_db(200), [25, 50, 75]))

    for plot in axes.flat:
        plot.grid(alpha=0.3)
        plot.legend()
    figure.savefig(Path(__file__).parents[1] / "figures/calibration.png", dpi=100)


if __name__ == "__main__":
    main()
