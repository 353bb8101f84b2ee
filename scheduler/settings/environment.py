"""Settings from the environment and from secret files, laid over those of the site file."""

import os
from pathlib import Path
from typing import Any, cast

from scheduler.core.errors import InputError
from scheduler.core.spelling import did_you_mean
from scheduler.core.table import with_home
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
    """The site file's tables, with the `SCHEDULER_TABLE__KEY` variables laid over them."""
    names = [name for name in os.environ if name.upper().startswith(PREFIX) and "__" in name]
    if not names:
        return tree
    for name in names:
        table = name[len(PREFIX) :].partition("__")[0].lower()
        if table not in Settings.model_fields:
            hint = did_you_mean(table, Settings.model_fields)
            raise InputError(f"The variable {name} names no table of the site file.{hint}")
    try:
        _lay_over(tree, _from_environment())
    except (LookupError, ValueError):
        raise InputError(
            f"One of the variables {', '.join(sorted(names))} fits no place in the site file. "
            "Write SCHEDULER_TABLE__KEY, or SCHEDULER_GENERATORS__1__KEY for the first group, and "
            "give lists as JSON."
        ) from None
    return tree


def _from_environment() -> Tree:
    from pydantic_settings import EnvSettingsSource  # slow to import, and often not needed

    source = EnvSettingsSource(
        cast(Any, Settings), env_prefix=PREFIX, env_nested_delimiter="__", env_ignore_empty=True
    )
    return source()


def _lay_over(tree: Any, changes: Tree) -> None:
    if isinstance(tree, list):
        tree = {str(number): table for number, table in enumerate(tree, start=1)}
        if changes.keys() - tree.keys():
            raise LookupError
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(tree.get(key), dict | list):
            _lay_over(tree[key], value)
        else:
            # A secret from the environment replaces the file's, in whichever form that is given.
            tree.pop(key.removesuffix("_file") if key.endswith("_file") else f"{key}_file", None)
            tree[key] = value


def with_secret_files(tree: Tree, folder: Path) -> Tree:
    """Fill in each `token` and the like from the file that `token_file` names."""
    for name in Settings.model_fields:
        table = tree.get(name)
        for kind in tables_under(Settings, name) if isinstance(table, dict) else ():
            for key in kind.model_fields:
                if is_secret(kind, key) and f"{key}_file" in tree[name]:
                    may_wait = f"{key}_file" in kind.model_fields
                    _fill_secret(tree[name], name, key, folder, may_wait=may_wait)
    return tree


def _fill_secret(table: Tree, name: str, key: str, folder: Path, *, may_wait: bool) -> None:
    """With `may_wait` the table keeps the path, and reports a missing file when it is needed."""
    if key in table:
        raise InputError(f"Both {name}.{key} and {name}.{key}_file are set. Keep one.")
    path = folder / with_home(str(table[f"{key}_file"]))
    try:
        table[key] = read_secret(path, f"{name}.{key}_file")
    except InputError:
        if not may_wait:
            raise
    if not may_wait:
        del table[f"{key}_file"]


def read_secret(path: Path, setting: str) -> str:
    """The one line of a secret's file."""
    secret = read_text(path, f"the secret for {setting}").strip()
    if not secret or not secret.isprintable():
        raise InputError(f"{path}: the secret for {setting} is empty or has more than one line.")
    return secret
