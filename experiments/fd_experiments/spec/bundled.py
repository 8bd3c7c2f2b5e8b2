"""The experiments that ship with FDCell. Each suite has a folder of its name with its parts."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
_FIRST = ("quickstart", "paper", "benchmark")


def bundled_groups() -> dict[Path, list[Path]]:
    """Each experiment at the top with those in its folder. What a newcomer wants comes first."""
    tops = [*(_ROOT / f"{name}.yaml" for name in _FIRST), *sorted(_ROOT.glob("*.yaml"))]
    return {top: sorted(top.with_suffix("").glob("*.yaml")) for top in tops}


def bundled() -> dict[str, Path]:
    """Every bundled experiment by its name, whichever folder it is in."""
    return {path.stem: path for top, parts in bundled_groups().items() for path in (top, *parts)}
