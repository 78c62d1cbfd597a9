"""Lists what a program may rely on, as facts of one line each, seen only through the command, HTTP and the package."""

import inspect
import json
import os
import random
import re
from pathlib import Path

import yaml

import monitor
from tests.support.tools import chipqa

FIXTURES = Path(__file__).with_name("fixtures")
"""Those of the first release, commit 83bb1c4."""
SECOND_FIXTURES = FIXTURES / "9a35d33"
RELEASES = (FIXTURES, SECOND_FIXTURES)
CLIP = FIXTURES / "clip.mp4"
"""Two seconds of a test pattern, then three of black."""
COMMANDS = ("serve", "demo", "score", "features", "compare", "train", "evaluate", "check", "import", "train-default")
JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "string"}


def output_of(*arguments, **options):
    done = chipqa(*arguments, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def fields(value, path):
    """Each field of some JSON or of a result object, and its type where it is not null."""
    yield path
    if isinstance(value, list | tuple):
        for item in value:
            yield from fields(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from fields(item, f"{path}.{key}")
    elif types := [name for kind, name in JSON_TYPES.items() if isinstance(value, kind)]:
        yield f"{path}: {types[0]}"
    elif value is not None:
        yield from fields({name: item for name, item in inspect.getmembers(value) if is_data(name, item)}, path)


def is_data(name, item):
    return not name.startswith("_") and not callable(item)


def python_api():
    yield from monitor.__all__
    yield f"MonitorError is an Exception: {issubclass(monitor.MonitorError, Exception)}"
    for function in filter(inspect.isfunction, (getattr(monitor, name) for name in monitor.__all__)):
        for place, argument in enumerate(inspect.signature(function).parameters.values(), 1):
            name = f"{function.__name__}({argument.name})"
            if argument.kind is not argument.KEYWORD_ONLY:
                yield f"{name} is argument {place}"
            if argument.kind is not argument.POSITIONAL_ONLY:
                yield f"{name} may be named"
            if argument.default is not argument.empty:
                yield f"{name} defaults to {argument.default!r}"
    yield from fields(monitor.score(CLIP), "score()")
    yield from fields(monitor.extract_features(CLIP), "extract_features()")
    yield from fields(monitor.compare(CLIP, CLIP), "compare()")


def flags():
    """From --help, on a terminal so wide that each option takes one line."""
    for command in COMMANDS:
        text = output_of(command, "--help", env=os.environ | {"COLUMNS": "1000", "TERMINAL_WIDTH": "1000"})
        for line in re.sub(r"\x1b\[[\d;]*m", "", text).splitlines():
            if row := re.match(r"\W+?((?:--?[a-z][\w-]*[ ,]+)+)(?:[\[<](\S+\|\S+)[\]>])?", line):
                names = re.findall(r"[\w-]+", row[1])
                yield from (f"{command} {name}" for name in names)
                yield from (f"{command} {names[0]} {choice}" for choice in (row[2] or "").split("|") if choice)
                if default := re.search(r"\[default: \(?(.*?)\)?\]", line):
                    yield f"{command} {names[0]} defaults to {default[1]}"


def command_json(folder):
    numbers = random.Random(0)
    rows = [["rating", *(f"f{number}" for number in range(1, 222))]]
    rows += [[rating, *(rating / 30 + numbers.random() for _ in range(221))] for rating in range(30)]
    (folder / "table.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    for command, *arguments in (
        ("score", CLIP),
        ("features", CLIP),
        ("compare", CLIP, CLIP),
        ("evaluate", "--table", "table.csv", "--set", "chipqa", "--splits", 1, "--jobs", 1),
    ):
        for line in output_of(command, *arguments, "--json", cwd=folder).splitlines():
            yield from fields(json.loads(line), command)


def config_defaults(example):
    """From the example config, which another test holds to the real defaults."""

    def leaves(value, path):
        if isinstance(value, dict):
            yield path
            for key, item in value.items():
                yield from leaves(item, f"{path}.{key}")
        else:
            yield f"{path} defaults to {json.dumps(value)}"

    return leaves(yaml.safe_load(example.read_text()), "config")


def routes(openapi):
    """Schemas are followed into their fields, because their own names are no promise."""

    def described(schema, path, *, is_input):
        yield path
        if "$ref" in schema:
            yield from described(openapi["components"]["schemas"][Path(schema["$ref"]).name], path, is_input=is_input)
        for option in schema.get("anyOf", ()):
            yield from described(option, path, is_input=is_input)
        if "items" in schema:
            yield from described(schema["items"], f"{path}[]", is_input=is_input)
        for name, field in schema.get("properties", {}).items():
            yield from described(field, f"{path}.{name}", is_input=is_input)
        if "type" in schema:
            yield f"{path}: {schema['type']}"
        if is_input and not isinstance(schema.get("default", {}), dict):
            yield f"{path} defaults to {json.dumps(schema['default'])}"
        if is_input and not path.endswith("kind"):  # the kinds are among the metrics' labels
            yield from (f"{path} may be {choice}" for choice in schema.get("enum", ()))

    def bodies(message, path, *, is_input):
        for media, content in message.get("content", {}).items():
            yield f"{path} {media}"
            yield from described(content.get("schema", {}), f"{path} body", is_input=is_input)

    for path, methods in openapi["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            for argument in operation.get("parameters", ()):
                yield from described(argument["schema"], f"{route} {argument['in']} {argument['name']}", is_input=True)
            yield from bodies(operation.get("requestBody", {}), f"{route} takes", is_input=True)
            for status, response in operation["responses"].items():
                yield f"{route} {status}"
                if status < "300":
                    yield from bodies(response, f"{route} {status}", is_input=False)


def metrics(text):
    for line in text.splitlines():
        if line.startswith("# TYPE chipqa_"):
            yield line.removeprefix("# TYPE ")
        elif sample := re.match(r"(chipqa_\w+)\{(.*)\}", line):
            for label, value in re.findall(r'(\w+)="(.*?)"', sample[2]):
                yield f"{sample[1]}{{{label}={value}}}" if label in ("kind", "state") else f"{sample[1]}{{{label}}}"
