"""One set of options, given in each of three ways: as keywords, as flags, or in a job file."""

import json

import distpair
from tests.commands import run_cli
from tests.releases.common import succeed

WAYS = ("keywords", "flags", "job file")
BATCH_COMMANDS = ("score", "score-nodes", "evaluate", "diagnose")
INPUT_KEYS = (
    *("source_column", "target_column", "time_column", "header", "bipartite", "comments"),
    *("separator", "encoding", "date_format", "storage_options"),
    *("format", "weight_column", "count_repeats", "nodes", "unknown"),
    *("node_id_column", "node_label_column", "node_type_column"),
)
CLUSTER_KEYS = ("workers", "scheduler", "worker_timeout")
# The least that each command needs, kept cheap.
QUICK = {
    "score": {"methods": "pa", "sample": 2},
    "score-nodes": {"sample": 2},
    "evaluate": {"protocol": "holdout", "methods": "pa", "trials": 2},
    "diagnose": {"methods": "trpr", "sample": 1, "iterations": 1, "max_iterations": 2},
}


def flags(options):
    arguments = []
    for key, value in options.items():
        name = {"methods": "method", "storage_options": "storage-option"}.get(key, key)
        name = name.replace("_", "-")
        if isinstance(value, bool):
            arguments.append(f"--{name}" if value else f"--no-{name}")
        elif isinstance(value, dict):
            arguments += [f"--{name}={setting}={item}" for setting, item in value.items()]
        else:
            values = value if isinstance(value, list) else [value]
            arguments += [f"--{name}={item}" for item in values]
    return arguments


def write_job(path, **document):
    """Dictionaries become tables, and `evaluate` is a list of them."""
    tables = [(f"[{name}]", table) for name, table in document.items() if isinstance(table, dict)]
    tables += [("[[evaluate]]", table) for table in document.pop("evaluate", [])]
    lines = _pairs({key: value for key, value in document.items() if not isinstance(value, dict)})
    for heading, table in tables:
        lines += [heading, *_pairs(table)]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def _pairs(table):
    return [f"{key} = {_toml(value)}" for key, value in table.items()]


def _toml(value):
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, default=str)


def run_batch(way, command, edges, folder, **options):
    """Return the finished run, or raise the error that the Python function would raise."""
    function, out = command.replace("-", "_"), folder / "out"
    if way == "keywords":
        return getattr(distpair, function)(edges, out, **options)
    if way == "flags":
        outcome = run_cli(command, edges, "--out", out, *flags(options))
        if outcome.status:
            raise {1: distpair.RunError, 2: distpair.InputError}[outcome.status](outcome.err)
        return distpair.open_run(out)
    document = {
        table: {key: options.pop(key) for key in keys if key in options}
        for table, keys in (("input", INPUT_KEYS), ("cluster", CLUSTER_KEYS))
    }
    document["overwrite"] = options.pop("overwrite", False)
    document[function] = [options] if command == "evaluate" else options
    job = write_job(folder / "job.toml", edges=edges, out="out", **document)
    (run,) = distpair.run_job(job).runs.values()
    return run


def printed_rows(*arguments):
    """The cells of the table that `predict` prints."""
    lines = succeed("predict", *arguments).out.splitlines()
    return [[cell.strip() for cell in line.split("  ") if cell.strip()] for line in lines]
