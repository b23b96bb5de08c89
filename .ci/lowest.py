"""Print pip constraints that pin each dependency to the lowest version that it may have."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["plot"], *extras["frames"]]:
    print(requirement.replace(">=", "=="))
