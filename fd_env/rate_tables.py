"""Rate models by name. A table is rows of (SINR threshold in dB, rate in bit/s/Hz), both rising."""

from typing import TypeAlias

RateTable: TypeAlias = tuple[tuple[float, float], ...]

# Rates: 3GPP TS 36.213, Table 7.2.3-1. The thresholds are a common convention for 10% block
# errors and no part of the standard.
LTE: RateTable = (
    (-6.7, 0.1523),
    (-4.7, 0.2344),
    (-2.3, 0.3770),
    (0.2, 0.6016),
    (2.4, 0.8770),
    (4.3, 1.1758),
    (5.9, 1.4766),
    (8.1, 1.9141),
    (10.3, 2.4063),
    (11.7, 2.7305),
    (14.1, 3.3223),
    (16.3, 3.9023),
    (18.7, 4.5234),
    (21.0, 5.1152),
    (22.7, 5.5547),
)

RATE_MODELS: dict[str, RateTable] = {
    "shannon": (),  # no steps: log2(1 + SINR)
    "lte": LTE,
}
