"""What a program can call or set, read from whichever Ictara is imported. `make.py` runs this on the release."""

import argparse
import contextlib
import dataclasses
import dis
import importlib
import inspect
import json
import typing
from unittest import mock

_PROTOCOLS = ("__call__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__")
_MARKS = {"POSITIONAL_ONLY": "/", "KEYWORD_ONLY": ":", "VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}


def plain(value):
    return json.loads(json.dumps(value, default=str))


def parameters(function):
    """Each as `name` or `name=default`, after `/` if it is positional only and `:` if keyword only."""
    return [
        f"{_MARKS.get(each.kind.name, '')}{name}{'' if each.default is each.empty else f'={each.default!r}'}"
        for name, each in inspect.signature(function).parameters.items()
        if name != "self"
    ]


def names(package):
    """By dotted name: each export, and each public member of an exported class."""
    module, found = importlib.import_module(package), {}
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.isclass(value):
            found |= _of_class(f"{package}.{name}", value)
        else:
            found[f"{package}.{name}"] = {"parameters": parameters(value)} if callable(value) else {"items": [*value]}
    return found


def _of_class(name, kind):
    ours = [each for each in kind.__mro__ if each.__module__.startswith("ictara")]
    about = {"bases": [base.__name__ for each in ours for base in each.__bases__ if base not in (*ours, object)]}
    if any({"__init__", "__new__"} & vars(each).keys() for each in ours):
        about["parameters"] = parameters(kind)
    if dataclasses.is_dataclass(kind):
        about["fields"] = [each.name for each in dataclasses.fields(kind)]
    attributes, methods = {*about.get("fields", ())}, {}
    for each in ours:
        for member, value in vars(each).items():
            if inspect.isfunction(value) or isinstance(value, staticmethod | classmethod):
                methods[member] = getattr(kind, member)
                if member in ("__init__", "fit"):
                    attributes |= {step.argval for step in dis.get_instructions(value) if step.opname == "STORE_ATTR"}
            else:
                attributes.add(member)
    about["attributes"] = sorted(each for each in attributes if not each.startswith("_"))
    public = {key: value for key, value in methods.items() if key in _PROTOCOLS or not key.startswith("_")}
    return {name: about} | {f"{name}.{key}": {"parameters": parameters(value)} for key, value in public.items()}


def parser():
    """The one that `main` uses."""
    from ictara.app import main

    with (
        mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit) as parse,
        contextlib.suppress(SystemExit),
    ):
        main([])
    return parse.call_args.args[0]


def commands(parent=None, name="ictara"):
    """By command, and then by flag or by a positional's place."""
    found, place = {name: {}}, 0
    for action in (parent or parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, child in action.choices.items():
                found |= commands(child, f"{name} {word}")
        elif not isinstance(action, argparse._HelpAction):
            place += not action.option_strings
            about = {"action": type(action).__name__.strip("_"), "nargs": action.nargs, "default": action.default}
            about |= {"required": action.required or None, "choices": action.choices and [*action.choices]}
            for flag in action.option_strings or [f"#{place}"]:
                found[name][flag] = plain({key: value for key, value in about.items() if value is not None})
    return found


def settings(kind, table=""):
    """By dotted key: the default, and the choices or both ends of the range."""
    found, defaults = {}, kind()
    for key, hint in typing.get_type_hints(kind, include_extras=True).items():
        if dataclasses.is_dataclass(hint):
            found |= settings(hint, f"{key}.")
        else:
            found[table + key] = plain({"default": getattr(defaults, key), "takes": _taken(hint)})
    return found


def _taken(hint):
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Annotated:
        return [arguments[1].lowest, arguments[1].highest]
    if origin is tuple:
        return [[each] for each in _taken(arguments[0])]
    return [*arguments] if origin is typing.Literal else []
