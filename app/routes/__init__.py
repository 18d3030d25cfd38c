"""The routes. Every module here that has a `router` is mounted."""

import importlib
import pkgutil
from types import ModuleType


def route_modules() -> list[ModuleType]:
    """Pricing comes first, since routes are matched and documented in this order."""
    names = sorted((m.name for m in pkgutil.iter_modules(__path__)), key=lambda n: n != "price")
    modules = (importlib.import_module(f"{__name__}.{name}") for name in names)
    return [module for module in modules if hasattr(module, "router")]
