"""Prints the public interface of the `cabaccli` that Python finds: functions, classes, flags and JSON fields.

To record a release, run this with that release's build on PYTHONPATH, into VERSION.json beside it.
"""

import inspect
import io
import json
import shutil
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from hashlib import sha256
from importlib import import_module
from pathlib import Path

import click
import numpy as np
from PIL import Image

import cabaccli
from cabaccli.__main__ import cabac, run

GOLDEN = Path(__file__).parents[1] / "golden"
# Run in order. Each gives objects with other fields.
JSON_COMMANDS = [
    "compress a.png --scheme huffpos -o lossy",
    "compress a.png --scheme huffpos --lossless -o lossless",
    "compress a.png --scheme ueg --luma -o luma",
    "compress a.jpg -o exact",
    "compress a.jpg -o exact --skip-existing",
    "compress absent.png",
    "decompress lossy -o b.png",
    "decompress lossy -o b.jpg",
    "decompress exact -o c.jpg",
    "verify lossy",
    "verify lossy --against a.png",
    "verify luma --against a.png",
    "verify exact --against a.jpg",
    "info lossy --codebooks",
    "info lossless",
    "info exact",
    "compress a.png --exact -o file",
    "compress a.png --exact -o unwritten --dry-run",
    "decompress file -o d.png --rm",
    "compress d.png --exact -o file --rm",
    "verify file --exact --against a.png",
    "info file",
    "info array",
    "decompress array -o array.npy",
    "info lossy --bits",
    "decompress exact --max-side 16 -o small.png",
    "decompress flipped --salvage -o mended",
    "info flipped",
    "bench a.png --suite codecs --exact --peer xz",
    "bench symbols.txt --seeds 0 --scheme ueg",
    "bench a.png --suite codecs --lossless --peer png",
    "archive tree vault",
    "restore vault restored",
    "info vault/a.png.cabac",
    "info vault/a.png.cabac --sums",
    "verify -r vault --sums sums.txt",
    "bench symbols.txt --seeds 0 --scheme ueg --contexts --trace 1",
    "bench a.jpg --seeds 0 --scheme ueg --levels",
    "info a.heic --bits",
]

# What can be imported besides the package's own names. None stands for a module's __all__.
MODULES = {
    "cabaccli.api": None,
    "cabaccli.options": ["Options"],
    "cabaccli.picture": ["Picture"],
    "cabaccli.pillow": [],
    "cabaccli.plugins.numcodecs": ["Cabac"],
    "cabaccli.plugins.zarr": ["CabacCodec"],
}


def parameters(function):
    """In order: the name, how it may be passed, and the default."""
    return [
        [each.name, each.kind.name, "required" if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def described(value):
    if inspect.isfunction(value):
        return {"parameters": parameters(value)}
    if not inspect.isclass(value):
        return {"value": repr(value)}
    bases = [base.__name__ for base in value.__mro__[1:] if base is not object]
    if issubclass(value, Exception):
        return {"bases": bases}
    names = {name for name in [*dir(value), *inspect.get_annotations(value)] if not name.startswith("_")}
    names -= {
        name for base in value.__mro__ if not base.__module__.startswith("cabaccli") for name in dir(base)
    }
    members = {name: getattr(value, name, None) for name in sorted(names)}
    methods = {name: described(each) if inspect.isfunction(each) else {} for name, each in members.items()}
    return {"parameters": parameters(value), "members": methods}


def flags(command):
    context = click.Context(command)
    options = [option for option in command.params if isinstance(option, click.Option)]
    return {
        flag: {
            "takes_value": not option.is_flag,
            "repeats": option.multiple,
            "default": default
            if isinstance(default := option.get_default(context), str | int | float)
            else None,
            "choices": list(getattr(option.type, "choices", ())),
        }
        for option in options
        for flag in option.opts
    }


def json_fields():
    """For each command, the JSON type of each field that it prints."""
    fields = {}
    with tempfile.TemporaryDirectory() as folder:
        noise = np.random.default_rng(0).integers(0, 40, (48, 48, 3))
        image = Image.fromarray((noise + np.linspace(0, 200, 48)[:, None, None]).astype(np.uint8))
        for name in ("a.png", "a.jpg"):
            image.save(Path(folder, name))
        Path(folder, "tree").mkdir()
        original = Path(shutil.copy(Path(folder, "a.png"), Path(folder, "tree"))).read_bytes()
        Path(folder, "sums.txt").write_text(f"{sha256(original).hexdigest()}  a.png\n")
        Path(folder, "a.heic").write_bytes(cabaccli.unpack((GOLDEN / "file-heic.cabac").read_bytes()))
        Path(folder, "symbols.txt").write_text("\n".join(map(str, noise.ravel())))
        Path(folder, "array").write_bytes(cabaccli.encode_array(noise))
        packed = bytearray(cabaccli.pack(noise.tobytes()))
        packed[len(packed) // 2] ^= 1
        Path(folder, "flipped").write_bytes(packed)
        for line in JSON_COMMANDS:
            with chdir(folder), redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()):
                run([*line.split(), "--json"])
            record = json.loads(out.getvalue().splitlines()[0])
            fields[line] = {key: type(value).__name__ for key, value in record.items()}
    return fields


def names_in(module_name, names):
    module = import_module(module_name)
    return {name: described(getattr(module, name)) for name in (module.__all__ if names is None else names)}


def interface():
    context = click.Context(cabac)
    commands = {name: cabac.get_command(context, name) for name in cabac.list_commands(context)}
    return {
        "python": names_in("cabaccli", [*cabaccli.__all__, "open"]),
        "modules": {module: names_in(module, names) for module, names in MODULES.items()},
        "flags": {name: flags(command) for name, command in {"cabac": cabac, **commands}.items()},
        "json": json_fields(),
    }


if __name__ == "__main__":
    parts = [
        f" {json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in items.items())
        + "\n }"
        for part, items in interface().items()
    ]
    print("{\n" + ",\n".join(parts) + "\n}")
