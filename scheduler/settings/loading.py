"""From a site file's path to checked settings."""

from collections.abc import Callable
from pathlib import Path

from pydantic import ValidationError

from scheduler.core.errors import InputError
from scheduler.settings.device_profiles import with_profiles
from scheduler.settings.environment import Tree, variable_for, with_environment, with_secret_files
from scheduler.settings.schema import Settings
from scheduler.settings.signals import measured_conflicts, point_conflicts
from scheduler.settings.text import read_toml
from scheduler.settings.validation_errors import validation_errors

DEMO_SITE = Path(__file__).with_name("demo.toml")


def load_settings(path: Path | None, edit: Callable[[Tree], None] | None = None) -> Settings:
    """The settings of a site file, or of the demo island if there is none.

    `edit` changes what was read before it is checked.
    """
    path = (path or DEMO_SITE).absolute()
    tree = with_secret_files(with_environment(read_toml(path, "the site file")), path.parent)
    if edit:
        edit(tree)
    try:
        settings = Settings.model_validate(tree, context={"folder": path.parent})
    except ValidationError as error:
        lines = [
            _line(_as_written(key, tree), sentence) for key, sentence in validation_errors(error)
        ]
        raise InputError(f"{path} needs correcting:\n" + "\n".join(lines)) from None
    settings = with_profiles(settings, path)
    if conflicts := [*point_conflicts(settings), *measured_conflicts(settings)]:
        raise InputError(f"{path} needs correcting:\n  {' '.join(conflicts)}")
    return settings


def _as_written(key: str, tree: Tree) -> str:
    """A single `[table]` is read as a list of one, but has no number in the file."""
    name = key.partition("[")[0]
    return key.replace("[1]", "", 1) if isinstance(tree.get(name), dict) else key


def _line(key: str, sentence: str) -> str:
    variable = variable_for(key)
    place = f"{key} (set by {variable})" if variable else key
    return f"  {place}: {sentence}" if place else f"  {sentence}"
