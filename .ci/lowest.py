"""Print each dependency at the lowest version that pyproject.toml allows, as pip's constraints."""

import sys
import tomllib
from pathlib import Path

pyproject = Path(__file__).resolve().parent.parent / "pyproject.toml"
for requirement in tomllib.loads(pyproject.read_text("utf-8"))["project"]["dependencies"]:
    if ">=" not in requirement:
        sys.exit(f"Give {requirement} a lower bound.")
    print(requirement.replace(">=", "==", 1))
