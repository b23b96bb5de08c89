"""The bundled problems. Each file's first line describes it."""

from pathlib import Path
from typing import Any

from relmodel.errors import unknown
from relmodel.files.problems import load


def descriptions() -> dict[str, str]:
    files = sorted(Path(__file__).parent.glob("*.toml"))
    return {path.stem: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for path in files}


def path_of(name: str) -> Path:
    if name not in descriptions():
        raise unknown("example", name, descriptions())
    return Path(__file__).with_name(f"{name}.toml")


def example(name: str, **keys: Any) -> Any:
    """A bundled problem. Further keywords add to its keys or override them, as in `load`."""
    return load(path_of(name), **keys)
