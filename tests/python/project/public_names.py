"""Prints what users may rely on in Python and in the command, one thing a line, as public_names.txt records it."""

import argparse
import dataclasses
import importlib
import inspect
import pkgutil

import favor
from favor._cli import build_parser

# What users call through an operator or a statement.
PROTOCOLS = {"__len__", "__contains__", "__getitem__", "__iter__", "__enter__", "__exit__", "__arrow_c_stream__"}
# The other classes are made by favor, so their constructors may change.
MADE_BY_USERS = {"Add", "Dense", "Sparse", "Multi", "Near", "Keywords", "Tuning", "FavorVectorStore"}
# docs/api.md promises neither these keys of `info()`, nor the options of these commands apart from the two.
CACHE_SIZES = {"column_cache_bytes", "filter_cache_bytes"}
LOOSE_COMMANDS = {"favor bench traffic", "favor bench keywords"}
THEIR_KEPT_OPTIONS = {"--data", "--out"}


def is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] == "favor"


def signature(function):
    """Names, order, kinds and defaults. Annotations may be spelled anew."""
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([each.replace(annotation=each.empty) for each in parameters if each.name != "self"])


def describe_class(name, kind):
    if issubclass(kind, Exception):
        yield f"{name}: an error, under {', '.join(base.__name__ for base in kind.__bases__)}"
        return
    if issubclass(kind, tuple):
        yield f"{name}: a tuple of {', '.join(kind._fields)}"
        return
    yield f"{name}{signature(kind.__init__)}" if kind.__name__ in MADE_BY_USERS else f"{name}: a class"
    for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
        if not field.name.startswith("_"):
            yield f"{name}.{field.name}"
    for member in sorted({member for base in kind.__mro__ if is_ours(base) for member in vars(base)}):
        value = inspect.getattr_static(kind, member)
        if member.startswith("_") and member not in PROTOCOLS:
            continue
        if isinstance(value, property):
            yield f"{name}.{member}"
        elif callable(call := getattr(kind, member)) and is_ours(call):
            yield f"{name}.{member}" + ("" if member in PROTOCOLS else str(signature(call)))


def describe_module(module):
    for member in module.__all__:
        name, value = f"{module.__name__}.{member}", getattr(module, member)
        if inspect.isclass(value):
            yield from describe_class(name, value)
        else:
            yield f"{name}{signature(value)}" if callable(value) else name
    for found in pkgutil.iter_modules(getattr(module, "__path__", ())):
        name = f"{module.__name__}.{found.name}"
        if not found.name.startswith("_"):
            yield from describe_module(importlib.import_module(name))


def describe_results():
    """Those whose types have no public name."""
    with favor.create(None, 1) as collection:
        collection.upsert([1], [[0]])
        yield from (f"favor.Collection.info()[{key!r}]" for key in collection.info().keys() - CACHE_SIZES)
        yield from describe_class("favor.BatchHits.padded()", type(collection.search([[0]]).padded()))
        yield from describe_class("favor.Explanation.routes[]", type(collection.explain([0]).routes[0]))
        yield from describe_class("favor.QueryExplanation.parts[]", type(collection.explain(favor.Near([0])).parts[0]))


def describe_command(parser):
    positional = [action for action in parser._actions if not action.option_strings]
    yield " ".join([parser.prog, *(action.metavar + "..." * (action.nargs == "+") for action in positional)])
    for action in parser._actions:
        options = set(action.option_strings) - {"-h", "--help"}
        for option in options & THEIR_KEPT_OPTIONS if parser.prog in LOOSE_COMMANDS else options:
            value = "" if action.nargs == 0 else " VALUE" + "..." * (action.nargs == "+")
            yield from (f"{parser.prog} {option}{each}" for each in [f" {c}" for c in action.choices or ()] or [value])
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from describe_command(command)


def public_names():
    return sorted({*describe_module(favor), *describe_results(), *describe_command(build_parser())})


if __name__ == "__main__":
    print(*public_names(), sep="\n")
