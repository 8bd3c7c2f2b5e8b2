"""Optional parts of the cell. Each is one module, and acts on a slot in the order listed here."""

from fd_env.config import CellConfig
from fd_env.features.feature import Feature
from fd_env.features.reports import Reports
from fd_env.features.traffic import Traffic
from fd_env.features.window import Window

_FEATURES: tuple[type[Feature], ...] = (Reports, Traffic, Window)


def features_of(config: CellConfig) -> list[type[Feature]]:
    """The features that a config turns on."""
    return [feature for feature in _FEATURES if feature.wanted(config)]
