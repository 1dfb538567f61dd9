"""Lipwise's public surface as a flat table of facts. A release's facts must all hold in every later one.

`python -m tests.compatibility.surface` prints those of the installed version. Each release's go into a
file in `released/`.
"""

import dataclasses
import inspect
import json
import re
from importlib import import_module, resources
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer.main

import lipwise
import lipwise_client
from lipwise import Alternative, Result, Transcript, Word
from lipwise_service.cli import build_app
from lipwise_service.routes import formats, messages, upload

REQUIRED = "required"
_MADE_BY_LIPWISE = {"lipwise.Listener.__init__", "lipwise.Grammar.__init__"}
_PROTOCOLS = {"__init__", "__enter__", "__exit__", "__aenter__", "__aexit__", "__iter__", "__aiter__"}
_ROUTERS = ("pages", "status", "stream", "transcriptions", "vosk", "realtime", "realtime_secrets")


def _signature(name, function):
    for place, (argument, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name}({parameter.kind.name})", "taken"
            continue
        yield (
            f"{name}({argument})",
            REQUIRED if parameter.default is parameter.empty else repr(parameter.default),
        )
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{name}({argument}) position", place


def _package(package):
    for exported in package.__all__:
        kind, name = getattr(package, exported), f"{package.__name__}.{exported}"
        yield name, "exported"
        yield from ((f"{name} is a {base.__name__}", True) for base in kind.__mro__[1:-1])
        for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
            yield f"{name}.{field.name}", "attribute"
        for member, value in inspect.getmembers(kind):
            if (member[0] == "_" and member not in _PROTOCOLS) or f"{name}.{member}" in _MADE_BY_LIPWISE:
                continue
            if isinstance(value, property):
                yield f"{name}.{member}", "attribute"
            elif inspect.isfunction(value):
                yield f"{name}.{member}", "coroutine" if inspect.iscoroutinefunction(value) else "method"
                yield from _signature(f"{name}.{member}", value)


def _adapters():
    for module, exported in (("livekit", "STT"), ("pipecat", "LipwiseSTTService")):
        name = f"lipwise_client.{module}.{exported}"
        for member, value in vars(getattr(import_module(f"lipwise_client.{module}"), exported)).items():
            if inspect.isfunction(value) and (member[0] != "_" or member in _PROTOCOLS):
                yield f"{name}.{member}", "coroutine" if inspect.iscoroutinefunction(value) else "method"
                yield from _signature(f"{name}.{member}", value)


def _choices(annotation):
    inner = get_args(annotation)
    return (
        inner
        if get_origin(annotation) is Literal
        else [choice for part in inner for choice in _choices(part)]
    )


def _command_line():
    root = typer.main.get_command(build_app())
    for name, command in {"": root, **root.commands}.items():
        yield f"lipwise {name}", "command"
        hints = {
            argument: p.annotation for argument, p in inspect.signature(command.callback).parameters.items()
        }
        for parameter in command.params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"lipwise {name}({flag})", REQUIRED if parameter.required else repr(parameter.default)
                if parameter.envvar:
                    yield f"lipwise {name}({flag}) variable", parameter.envvar
                for choice in _choices(hints.get(parameter.name)):
                    yield f"lipwise {name}({flag}) takes {choice}", True


def _server():
    for module in _ROUTERS:
        for route in import_module(f"lipwise_service.routes.{module}").router.routes:
            yield from ((f"{method} {route.path}", "route") for method in getattr(route, "methods", ["WS"]))
    requests = {
        name: getattr(messages, name) for name in ("Start", "SetGrammar", "SetPrompt", "Flush", "End")
    }
    requests |= {"options": messages.Start.model_fields["options"].annotation, "upload": upload.Form}
    for name, model in requests.items():
        yield f"request {name}", "message"
        for key, field in model.model_fields.items():
            default = "{}" if key == "options" and name == "Start" else repr(field.default)
            yield f"request {name}({field.alias or key})", REQUIRED if field.is_required() else default


def _fields(name, value):
    yield name, type(value).__name__
    for key, item in value.items() if isinstance(value, dict) else ():
        yield from _fields(f"{name}.{key}", item)
    if isinstance(value, list):
        yield from _fields(f"{name}[]", value[0]) if value else ()


def _results():
    words = (Word("yes", 0.1, 0.4, 0.9),)
    final = Result("yes", True, 0.0, 1.0, words, {}, 0.9, None, (Alternative("yes", 1.0, words),), 20.0)
    transcript = Transcript((final,), 1.0)
    yield from _fields("transcript", transcript.to_dict())
    yield from _fields("json", formats.as_json(transcript))
    yield from _fields("verbose_json", formats.as_verbose_json(transcript, "english"))


def _javascript():
    source = (resources.files("lipwise_client") / "web" / "lipwise.js").read_text()
    for name in re.findall(r"^export (?:async )?(?:class|function|const) (\w+)", source, re.MULTILINE):
        yield f"lipwise.js {name}", "exported"
    for name in re.findall(r"^  (?:static |async |get )*(\w+)\(.*\) \{$", source, re.MULTILINE):
        yield f"lipwise.js .{name}", "member"


def surface():
    parts = _package(lipwise), _package(lipwise_client), _command_line(), _server(), _results(), _javascript()
    return {name: fact for part in (*parts, _adapters()) for name, fact in part}


def released(release):
    return json.loads((Path(__file__).parent / "released" / f"{release}.json").read_text())


def breaks(old, new):
    """What a program written against `old` could trip over."""
    changed = [
        f"{name}: was {fact}, is {new.get(name)}" for name, fact in old.items() if new.get(name) != fact
    ]
    demanded = [name for name, fact in new.items() if fact == REQUIRED and name not in old]
    return changed + [f"{name}: is new and required" for name in demanded if name.split("(")[0] in old]


if __name__ == "__main__":
    print(json.dumps(surface(), indent=0))
