"""A folder for each kind of equipment: its settings, physics, formulation and audit."""

from importlib import import_module
from pkgutil import iter_modules

# Every plan has a total for each kind, and any stored run may hold one, so all are always known.
for _folder in iter_modules(__path__):
    if _folder.ispkg:
        import_module(f"{__name__}.{_folder.name}.physics")
