"""The optional parts of the install, and the error that names a missing one."""

from importlib import metadata
from importlib.util import find_spec

_EXTRAS = {
    "train": ("torch", "stable_baselines3", "sb3_contrib", "tensorboard"),
    "cluster": ("distributed",),
}


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def _command(extra: str) -> str:
    """The extra's packages by name, which works however FDCell itself was installed."""
    try:
        needs = [need.partition(";") for need in metadata.requires("fdcell") or []]
    except metadata.PackageNotFoundError:
        return f'pip install ".[{extra}]"  in your clone'
    packages = [f'"{name.strip()}"' for name, _, marker in needs if extra in marker]
    return f"python -m pip install {' '.join(packages)}"


def require_extra(extra: str) -> None:
    """Check that an extra is installed, without importing it."""
    for module in _EXTRAS[extra]:
        if find_spec(module) is None:
            raise MissingExtraError(
                f"this needs the '{extra}' extra, fdcell[{extra}] ({module} is missing); "
                f"run  {_command(extra)}"
            )
