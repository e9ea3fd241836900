"""Loads plugins, once and each on its own, and finds what they register."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from typing import Any

import pluggy

from .._base.arguments import suggestion
from .._base.errors import InputError, PluginError, TriOptWarning, emit, listing
from .hooks import PROJECT, Hooks, Host, Method

KINDS = ("ordering", "solver", "host", "method")
_TYPES = {"host": Host, "method": Method}


@dataclass
class Registry:
    """What each plugin offers, by kind and name, and why any plugin failed to load."""

    offers: dict[str, dict[str, Mapping[str, Any]]] = field(default_factory=dict)
    broken: dict[str, str] = field(default_factory=dict)

    def load_installed(self) -> None:
        for name, plugin in _bundled.items():
            self.add(name, plugin)
        for point in entry_points(group=PROJECT):
            taken = point.name in self.offers or point.name in self.broken
            name = f"{point.name} ({point.value})" if taken else point.name
            try:
                self.add(name, point.load())
            except (Exception, SystemExit) as error:
                self.broken[name] = f"{type(error).__name__}: {error}"

    def add(self, name: str, plugin: object) -> None:
        # A manager for each plugin keeps one that fails from hiding the others' results.
        manager = pluggy.PluginManager(PROJECT)
        manager.add_hookspecs(Hooks)
        try:
            manager.register(plugin, name)
            manager.check_pending()
        except pluggy.PluginValidationError as error:
            raise PluginError(str(error)) from error
        offers: dict[str, Mapping[str, Any]] = {}
        for kind in KINDS:
            results = getattr(manager.hook, f"triopt_{kind}s")()
            if not all(isinstance(result, Mapping) for result in results):
                raise PluginError(f"triopt_{kind}s of plugin {name!r} must return a dict of names.")
            offers[kind] = {key: item for result in results for key, item in result.items()}
            for key, item in offers[kind].items():
                if not (isinstance(item, _TYPES[kind]) if kind in _TYPES else callable(item)):
                    wanted = _TYPES[kind].__name__ if kind in _TYPES else "function"
                    raise PluginError(f"The {kind} {key!r} of plugin {name!r} must be a {wanted}.")
        self.offers[name] = offers

    def names(self, kind: str) -> list[str]:
        return list(dict.fromkeys(name for offers in self.offers.values() for name in offers[kind]))

    def owners(self, kind: str, name: str) -> list[str]:
        return [plugin for plugin, offers in self.offers.items() if name in offers[kind]]

    def find(self, kind: str, name: Any) -> Any:
        owners = self.owners(kind, name) if isinstance(name, str) else []
        if len(owners) > 1:
            both = " and ".join(map(repr, owners))
            raise PluginError(f"The {kind} {name!r} is registered by the plugins {both}. Remove one.")
        if not owners:
            known = self.names(kind)
            failed = f" These plugins failed to load: {listing(self.broken)}." if self.broken else ""
            raise InputError(
                f"Unknown {kind} {name!r}.{suggestion(name, known)} Choose from {listing(known, 40)}.{failed}"
            )
        return self.offers[owners[0]][kind][name]


_lock = threading.RLock()
_loaded: list[Registry] = []
_bundled: dict[str, object] = {}


def bundle(plugin: object, name: str) -> None:
    """Load a plugin along with the installed ones. Unlike an entry point, this needs no metadata."""
    _bundled[name] = plugin


def registry() -> Registry:
    """Return the registry, loading the installed plugins on first use."""
    with _lock:
        if not _loaded:
            _loaded.append(Registry())
            _loaded[0].load_installed()
        return _loaded[0]


def add_plugin(plugin: object, name: str) -> None:
    """Use a plugin that is not installed: a module or object with ``hookimpl`` functions.

    Raises ``PluginError``, and adds nothing, if one of its names is taken.
    """
    plugins = registry()
    if name in plugins.offers:
        raise PluginError(f"There is already a plugin called {name!r}.")
    plugins.add(name, plugin)
    try:
        for kind, items in plugins.offers[name].items():
            for key in items:
                plugins.find(kind, key)
    except PluginError:
        del plugins.offers[name]
        raise


def remove_plugin(name: str) -> None:
    """Undo ``add_plugin``."""
    if registry().offers.pop(name, None) is None:
        raise InputError(f"There is no plugin called {name!r}.")


def register() -> list[str]:
    """Put TriOpt into every installed host, and return their names. Safe to call twice.

    This imports the hosts. One that fails gives a warning and does not stop the others.
    """
    done = []
    for name in registry().names("host"):
        host = registry().find("host", name)
        if host.unavailable():
            continue
        try:
            host.register()
        except Exception as error:
            emit([TriOptWarning(f"Could not register with {name}: {type(error).__name__}: {error}")])
        else:
            done.append(name)
    return done
