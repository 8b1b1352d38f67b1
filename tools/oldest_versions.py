"""Prints the lowest version that pyproject.toml allows of each library, as constraints for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["heic"]:
    print(requirement.replace(">=", "=="))
