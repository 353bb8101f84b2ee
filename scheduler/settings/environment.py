"""Settings from the environment and from secret files, laid over those of the site file."""

import json
import os
from pathlib import Path
from typing import Any

from pydantic_settings import BaseSettings, EnvSettingsSource

from scheduler.errors import InputError
from scheduler.settings.keys import is_secret, tables_under
from scheduler.settings.schema import Settings
from scheduler.settings.text import read_text

PREFIX = "SCHEDULER_"

Tree = dict[str, Any]


def variable_for(key: str) -> str | None:
    """The environment variable that sets a dotted key, if one does."""
    name = PREFIX + key.upper().replace(".", "__").replace("[", "__").replace("]", "")
    return name if os.environ.get(name) else None


def with_environment(tree: Tree) -> Tree:
    source = EnvSettingsSource(BaseSettings, env_ignore_empty=True)
    for variable, text in sorted(source.env_vars.items()):
        if text and variable.startswith(PREFIX.lower()) and "__" in variable:
            path = variable.removeprefix(PREFIX.lower()).split("__")
            try:
                _set(tree, path, _parsed(text, path[-1]))
            except (LookupError, TypeError, ValueError, AttributeError):
                raise InputError(
                    f"The environment variable {variable.upper()} fits no place in the site file. "
                    "Write SCHEDULER_TABLE__KEY, or SCHEDULER_GENERATORS__1__KEY for a group."
                ) from None
    return tree


def _parsed(text: str, key: str) -> Any:
    structured = text.lstrip()[:1] in "[{" and key not in ("token", "password", "api_key")
    return json.loads(text) if structured else text


def _set(tree: Any, path: list[str], value: Any) -> None:
    key, *rest = path
    if not rest:
        # A secret from the environment replaces the file's, in whichever form that is given.
        tree.pop(key.removesuffix("_file") if key.endswith("_file") else f"{key}_file", None)
        tree[key] = value
    elif isinstance(tree, list):
        _set(dict(enumerate(tree, start=1))[int(key)], rest, value)
    else:
        _set(tree.setdefault(key, {}), rest, value)


def with_secret_files(tree: Tree, folder: Path) -> Tree:
    """Replace each `token_file` and the like by the secret in that file."""
    for name in Settings.model_fields:
        table = tree.get(name)
        for kind in tables_under(Settings, name) if isinstance(table, dict) else ():
            for key in kind.model_fields:
                if is_secret(kind, key) and f"{key}_file" in tree[name]:
                    tree[name][key] = _secret_in(tree[name], name, key, folder)
    return tree


def _secret_in(table: Tree, name: str, key: str, folder: Path) -> str:
    if key in table:
        raise InputError(f"Both {name}.{key} and {name}.{key}_file are set. Keep one.")
    path = folder / Path(str(table.pop(f"{key}_file"))).expanduser()
    return read_text(path, f"the secret for {name}.{key}_file")
