"""Moving a folder's results into ``earlier/N``, so that new ones neither replace nor join them."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from fd_experiments.running.store import (
    Store,
    library_versions,
    read_manifest,
    write_manifest,
    write_whole,
)

EARLIER = "earlier"
_MOVING = ".moving"  # the numbered folder has this name until it holds everything
_NAMES = ("report.html", "figures", "agents", "tensorboard")
_SUFFIXES = (".csv", ".tex")


def _entries(folder: Path) -> tuple[list[Path], list[Path]]:
    """What runs have written beside the manifest, and what someone else has put there."""
    parts = [Path(part).name for part in read_manifest(folder).get("folders", ())]
    entries = [p for p in folder.glob("[!.]*") if p.name not in ("manifest.json", EARLIER)]
    ours = [p for p in entries if p.name in (*_NAMES, *parts) or p.suffix in _SUFFIXES]
    return ours, sorted({*entries} - {*ours})


def make_way(
    store: Store, contents: dict[str, Any], has_work: bool, say: Callable[[str], None]
) -> None:
    """Give the folder to the run that ``contents`` describes. Other results move aside first."""
    folder, before = store.folder, read_manifest(store.folder)
    if before["fingerprint"] != contents["fingerprint"] or store.outdated:
        if foreign := _entries(folder)[1]:
            raise ValueError(
                f"{folder} holds other files ({foreign[0].name}) beside the results of a different "
                "experiment; move them, or choose another --out"
            )
    elif not (_is_half_moved(folder) or (has_work and _has_tables(folder))):
        return  # the same run goes on
    if place := _move_aside(folder, contents["inputs"]):
        was, now = before["inputs"], contents["inputs"]
        changed = [name for name in now if was.get(name, now[name]) != now[name]]
        changed += {name: None for names in store.outdated.values() for name in names}
        which = f" (changed: {', '.join(changed[:3])}{', ...' * (len(changed) > 3)})"
        say(f"moved the earlier results to {place}{which * bool(changed)}")
        for name, version in library_versions().items():
            if (old := before["versions"].get(name, version)) != version:
                say(f"warning: tasks that are reused ran with {name} {old}, not {version}")
    for key in store.outdated:
        store.discard(key)
    write_manifest(folder, contents)


def _has_tables(folder: Path) -> bool:
    return any(p.suffix == ".csv" or any(p.glob("*.csv")) for p in _entries(folder)[0])


def _is_half_moved(folder: Path) -> bool:
    return (folder / EARLIER / _MOVING).exists()


def _move_aside(folder: Path, inputs: Iterable[str]) -> Path | None:
    """Move the results, and say where they are. None if there are none.

    The manifest is copied, so after a crash the folder still says what its remaining files are.
    """
    results, earlier = _entries(folder)[0], folder / EARLIER
    if not (results or _is_half_moved(folder)):
        return None
    places = [path.resolve() for path in results]
    for name in inputs:
        if any(map(Path(name).resolve().is_relative_to, places)):
            raise ValueError(
                f"the experiment reads {name}, which would move with the earlier results; "
                f"copy it out of {folder}, or choose another --out"
            )
    write_whole(earlier / _MOVING / "manifest.json", (folder / "manifest.json").read_bytes())
    # Without its summary a folder counts as unfinished, so that goes first.
    for path in sorted(results, key=lambda path: path.name != "summary.csv"):
        path.replace(earlier / _MOVING / path.name)
    numbers = [int(path.name) for path in earlier.iterdir() if path.name.isdecimal()]
    return (earlier / _MOVING).rename(earlier / str(max(numbers, default=0) + 1))
