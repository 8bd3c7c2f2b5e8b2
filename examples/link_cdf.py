"""A log of each slot, and the CDF of link throughput. Usage: python link_cdf.py [EPISODES]

Every line works in a notebook too.
"""

import sys

from matplotlib import pyplot

import fd_experiments

episodes = int(sys.argv[1]) if sys.argv[-1].isdigit() else 100

log = fd_experiments.record("jsmp", "FDCell-v0", seed=0)
print(log[["ul_user", "dl_user", "mode", "sinr_ul_db", "sinr_dl_db", "rate_ul", "rate_dl"]].head())

experiment = {"episodes": episodes, "bound": False, "policies": ["jsmp", "proportional_fair"]}
links = fd_experiments.run(experiment, out=f"results/link-cdf-{episodes}").links

figure, (left, right) = pyplot.subplots(1, 2, figsize=(8, 3), layout="constrained")
left.plot(
    log.slot[:100], log[["sinr_ul_db", "sinr_dl_db"]][:100], ".", label=["uplink", "downlink"]
)
left.set(title="JSMP's first slots", xlabel="slot", ylabel="SINR (dB)")
left.legend()
for policy, rows in links.groupby("policy"):
    right.ecdf(rows.throughput_mbps, label=policy)
right.set(title="All links of all drops", xlabel="throughput (Mbit/s)", ylabel="share at or below")
right.legend()
figure.savefig("link_cdf.png")
