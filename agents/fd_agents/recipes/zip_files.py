"""The files that belong to a Stable-Baselines3 zip. Nothing here is unpickled."""

import re
import warnings
from pathlib import Path

_HEAD_BYTES = 128  # a pickle names its class at the start


def with_suffix(path: Path) -> Path:
    """The file that ``model.save(path)`` wrote, which adds .zip to a name that lacks it."""
    saved = path.with_name(f"{path.name}.zip")
    return (
        saved
        if saved.is_file() and not (path.is_file() or (path / "agent.json").exists())
        else path
    )


def statistics_beside(path: Path) -> list[Path]:
    """Every saved ``VecNormalize`` in a zip's folder, or in a folder there with the zip's name."""
    found = []
    for file in sorted([*path.parent.glob("*.pkl"), *path.with_suffix("").glob("*.pkl")]):
        with file.open("rb") as opened:
            if b"VecNormalize" in opened.read(_HEAD_BYTES):
                found.append(file)
    return found


def _subject(path: Path) -> str:
    """``rl_model_vecnormalize_500_steps.pkl`` and ``rl_model_500_steps.zip`` have the same."""
    return re.sub(r"vec_?norm(ali[sz]e)?|stat(istic)?s|[\W_]", "", path.stem.lower())


def statistics_of(path: Path) -> Path | None:
    """The statistics that are named after a zip, or else the only ones beside it."""
    beside = statistics_beside(path)
    named = [f for f in beside if f.parent != path.parent or _subject(f) == _subject(path)]
    if len(found := named or beside) > 1:
        raise ValueError(
            f"{path} could go with any of {', '.join(file.name for file in found)}; "
            "name its own with statistics=..., under params in an experiment file"
        )
    others = [file for file in path.parent.glob("*.zip") if file != path]
    if found and not named and others:
        if any(_subject(found[0]) == _subject(other) for other in others):
            return None
        warnings.warn(
            f"{path.name} is run with {found[0].name}, which may be from another model of that "
            "folder; name its statistics with statistics=... to be sure",
            stacklevel=2,
        )
    return found[0] if found else None
