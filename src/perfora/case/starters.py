"""The example cases that ``perfora init`` writes."""

from importlib.resources import files
from pathlib import Path

from perfora.errors import InputError, did_you_mean


def examples() -> dict[str, str]:
    """The text of each example, by name."""
    entries = sorted(files("perfora.case").joinpath("examples").iterdir(), key=lambda e: e.name)
    return {entry.name.removesuffix(".yaml"): entry.read_text("utf-8") for entry in entries}


def describe_examples() -> str:
    titles = {name: text.splitlines()[0].lstrip("# ") for name, text in examples().items()}
    return "\n".join(f"{name:<12}{title}" for name, title in titles.items())


def write_example(name: str, path: Path | None) -> Path:
    """Write an example to a file that does not exist yet, and return that file."""
    known, name = examples(), name.casefold().removesuffix(".yaml")
    if name not in known:
        raise InputError(
            f"There is no example '{name}'.{did_you_mean(name, known)} These exist:\n"
            + describe_examples()
        )
    path = path or Path(f"{name}.yaml")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(known[name])
    except OSError as error:
        raise InputError(
            f"{path}: the example was not written ({error.strerror}). Name another file with -o."
        ) from error
    return path
