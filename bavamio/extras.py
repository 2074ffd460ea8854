"""Optional dependencies, and what to say when one is missing."""

from importlib.util import find_spec


def require(module: str, package: str, extra: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise ModuleNotFoundError(
            f"{purpose} needs {package}, which is not installed. Run `pip install {package}`, or "
            f'`pip install ".[{extra}]"` in a clone of bavamio.',
            name=module,
        )
