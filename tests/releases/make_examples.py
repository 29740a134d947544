"""Store one example of each kind of folder that the installed release writes.

    RELEASE_VENV/bin/python tests/releases/make_examples.py /data

The examples are made in that new folder, so that they name no path of this machine, and then moved
to tests/releases/VERSION. Never remake those of an earlier release: users have folders like them.
"""

import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

from distpair import __version__

HERE = Path(__file__).resolve().parent
DISTPAIR = [sys.executable, "-m", "distpair"]

# The commands, by output folder and in the order in which they run. They are stored with the
# examples, so that tests can run them again.
COMMANDS = {
    "graph": "prepare inputs/gpa.csv",
    "graph-annotated": "prepare inputs/orders.csv --weight-column amount --nodes inputs/pantry.csv "
    "--learn",
    "score": "score graph-annotated --method all --top-k 3 --sample 4 --seed-types herb,vegetable "
    "--target-type spice",
    "score-nodes": "score-nodes graph --method all --method cn --method aa --method ra --method js "
    "--method pa --top-k 3 --sample 4",
    "blend": "score inputs/ingredients.csv --nodes inputs/pantry.csv --method blend --method aa "
    "--horizon 3/7 --top-k 3 --sample 20 --best 10 --best-per-node 4",
    "stored-model": "score graph-annotated --method blend --horizon 0.1 --top-k 5 --sample 20",
    "score-list": "score-list inputs/ingredients.csv --list inputs/triples.csv --unknown skip "
    "--method pairseed --method trprw --method js",
    "score-links": "score-list inputs/ingredients.csv --list inputs/links.csv --method ra",
    "evaluate": "evaluate inputs/orders.csv --count-repeats --nodes inputs/pantry.csv "
    "--protocol holdout --method pairseed --method aa --trials 12 --best 30",
    "evaluate-blend": "evaluate inputs/ingredients.csv --protocol temporal --method blend "
    "--trials 12 --best 30",
    # So many iterations make several shards of a small graph.
    "unfinished": "score inputs/ingredients.csv --method trpr --top-k 2 --sample 64 "
    "--iterations 20000 --workers 1",
}
NIGHTLY = """\
edges = "night-1.csv"
out = "../recurring"

[input]
nodes = "pantry.csv"
weight_column = "amount"

[recurring]
max_shrink = 0.5

[[evaluate]]
protocol = "temporal"
methods = ["pairseed", "aa"]
top_k = [5]
trials = 10

[score]
methods = ["blend", "aa"]
top_k = 2
best = 50
horizon = "growth"
"""


def distpair(folder, command):
    subprocess.run([*DISTPAIR, *command.split()], cwd=folder, check=True)


def write_inputs(folder):
    inputs = folder / "inputs"
    inputs.mkdir()
    header, *rows = (HERE.parents[1] / "jobs/ingredients.csv").read_text().splitlines()
    columns, *nodes = (HERE.parents[1] / "jobs/pantry.csv").read_text().splitlines()
    # Every row gets a weight, and every fifth edge occurs twice.
    orders_header = f"{header},amount"
    orders = [
        f"{row},{1 + (place + repeat) % 7 / 2}"
        for place, row in enumerate(rows)
        for repeat in range(1 if place % 5 else 2)
    ]
    pairs = [",".join(row.split(",")[:2]) for row in rows[::90]]
    files = {
        "ingredients.csv": [header, *rows],
        "orders.csv": [orders_header, *orders],
        # The table has a numeric attribute, and one node that has no edge.
        "pantry.csv": [
            f"{columns},price",
            *(f"{node},{0.5 + place % 9 / 4}" for place, node in enumerate(nodes)),
            "saffron,Saffron,spice,9.5",
        ],
        "triples.csv": ["u,v,node", "basil,tomato,unknown", *(f"{pair},honey" for pair in pairs)],
        "links.csv": ["u,v", "basil,lemon", "almond,lamb", *pairs],
        # The export grows, and also loses its first rows.
        "night-1.csv": [orders_header, *orders[:280]],
        "night-2.csv": [orders_header, *orders[2:340]],
        "night-3.csv": [orders_header, *orders[4:]],
        "nightly.toml": NIGHTLY.splitlines(),
    }
    for name, lines in files.items():
        (inputs / name).write_text("\n".join(lines) + "\n")
    distpair(folder, "generate gpa --nodes 60 --edge-probability 0.7 --out inputs/gpa.csv")


def interrupt(folder, command, receipts):
    """Press Ctrl-C once two shards are saved."""
    with subprocess.Popen([*DISTPAIR, *command.split()], cwd=folder) as process:
        while process.poll() is None and len(list(receipts.glob("part-*"))) < 2:
            time.sleep(0.005)
        process.send_signal(signal.SIGINT)
    if process.returncode != 130:
        sys.exit(f"The run was not interrupted: its status is {process.returncode}.")


def main(folder):
    home = HERE / __version__
    if home.exists():
        sys.exit(f"{home} exists already.")
    # Children would otherwise inherit a background shell's deafness to Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    folder.mkdir()
    try:
        write_inputs(folder)
        (folder / "commands.json").write_text(json.dumps(COMMANDS, indent=2) + "\n")
        for name, command in COMMANDS.items():
            if name == "unfinished":
                interrupt(folder, f"{command} --out {name}", folder / name / "_distpair/receipts")
            else:
                distpair(folder, f"{command} --out {name}")
        for night in (1, 2):
            distpair(folder, f"run inputs/nightly.toml --edges inputs/night-{night}.csv")
        shutil.copytree(folder, home, symlinks=True)
    finally:
        shutil.rmtree(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
