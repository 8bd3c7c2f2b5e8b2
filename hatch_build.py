"""The bundled experiments sit beside fd_experiments in a checkout, and inside it in a wheel."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class BundleExperiments(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version != "editable":
            root = Path(self.root, "experiments")
            for path in [*root.glob("*.yaml"), *root.glob("*/*.yaml")]:
                place = path.relative_to(root).as_posix()
                build_data["force_include"][str(path)] = f"fd_experiments/bundled/{place}"
