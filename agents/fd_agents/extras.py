"""The optional parts of the install, and the error that names a missing one."""

from importlib.util import find_spec

_EXTRAS = {
    "train": ("torch", "stable_baselines3", "sb3_contrib", "safetensors", "tensorboard"),
    "cluster": ("distributed",),
}


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require_extra(extra: str) -> None:
    """Check that an extra is installed, without importing it."""
    for module in _EXTRAS[extra]:
        if find_spec(module) is None:
            raise MissingExtraError(
                f"this needs the '{extra}' extra, fdcell[{extra}] ({module} is missing): "
                f'run  pip install ".[{extra}]"  in a clone of FDCell'
            )
