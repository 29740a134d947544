"""A log that comes without its flags gets a refusal or a warning, with flags that read it."""

import re
import shlex
from contextlib import nullcontext

import pandas as pd
import pytest

from distpair.errors import InputError
from tests.inputs.reading import groups, notes, pairs, read, write

BASKETS = [["bolt", "nail", "wire"], ["bolt", "tape"], ["glue", "nail", "tape", "wire"]]
NODES = sorted({node for basket in BASKETS for node in basket})
MEMBERS = [(order, node) for order, basket in enumerate(BASKETS) for node in basket]
PADDED = [[*basket, None, None][:4] for basket in BASKETS]
PAGES = {"Page start": [1, 11, 21], "Page end": [9, 19, 29]}
BITS = pd.DataFrame([[node in basket for node in NODES] for basket in BASKETS], columns=NODES)
TABLES = {
    "orders": pd.DataFrame(MEMBERS, columns=["order_id", "product_id"]),
    "named orders": pd.DataFrame(
        [(f"o{order}", node) for order, node in MEMBERS], columns=["basket", "sku"]
    ),
    "invoices": pd.DataFrame(MEMBERS, columns=["InvoiceNo", "Stock Code"]).assign(
        Quantity=2, CustomerID=7
    ),
    "groups": pd.DataFrame(MEMBERS, columns=["group", "node"]).assign(time=5),
    "commas": pd.DataFrame({"Authors": list(map(", ".join, BASKETS))} | PAGES),
    "semicolons": pd.DataFrame({"Authors": list(map("; ".join, BASKETS))} | PAGES),
    "lists": pd.DataFrame({"order": [0, 1, 2], "items": BASKETS}),
    "padded": pd.DataFrame(PADDED),
    "numbered": pd.DataFrame(PADDED, columns=["item1", "item2", "item3", "item4"]),
    "truth values": BITS,
    "bits": BITS.astype(int),
}


def advised(source, *, is_refused=True):
    """Return the keywords for the first flags that the refusal or the warning names."""
    with pytest.raises(InputError) if is_refused else nullcontext() as refusal:
        graph = read(source)
    message = str(refusal.value) if is_refused else notes(graph)
    flags = re.search(r"give ((--(format|group-|member-)\S* ('[^']*'|[^\s.,]+|,) ?)+)", message)
    assert flags, message
    words = shlex.split(flags[1])
    return {
        flag[2:].replace("-", "_"): value
        for flag, value in zip(words[::2], words[1::2], strict=True)
    }


@pytest.mark.parametrize("form", ["frame", "csv", "parquet", "jsonl", "json", "xlsx"])
@pytest.mark.parametrize("name", TABLES)
def test_the_advised_flags_read_the_log(tmp_path, name, form):
    table, source = TABLES[name], tmp_path / f"log.{form}"
    header = name != "padded"
    match form:
        case "frame":
            source = table
        case "csv":
            table.to_csv(source, index=False, header=header)
        case "parquet":
            table.to_parquet(source)
        case "xlsx":
            table.to_excel(source, index=False, header=header)
        case _:
            table.to_json(source, orient="records", lines=form == "jsonl")
    flags = advised(source, is_refused=name not in ("orders", "named orders", "groups"))
    assert list(groups(read(source, **flags)).values()) == BASKETS


def test_groups_and_members_with_no_id_in_common_are_a_two_mode_graph(tmp_path):
    graph = read(write(tmp_path, "recipe,ingredient\nsoup,leek\nsoup,salt\nstew,salt\n"))
    assert pairs(graph) == [("leek", "soup"), ("salt", "soup"), ("salt", "stew")]
    assert re.search("warning: .*--group-column recipe --member-column ingredient", notes(graph))


@pytest.mark.parametrize("rows_before", [0, 500])
def test_an_id_that_is_both_a_group_and_a_member_is_refused(tmp_path, rows_before):
    rows = "".join(f"{100 + at // 3},{1000 + at % 7}\n" for at in range(rows_before))
    path = write(tmp_path, f"order_id,sku\n{rows}1,2\n1,3\n2,3\n")
    with pytest.raises(InputError, match=r"(?=.*--bipartite).*--group-column"):
        read(path)


@pytest.mark.parametrize(
    "text",
    [
        "".join(",".join(basket) + "\n" for basket in BASKETS),
        "a,b,c,,\n" * 70 + "c,a,,,\n" * 70 + "a,b,c,d,e\n",
        "a,b\nb,c\n" * 70 + "a,b,c,d,e\n",
    ],
)
def test_ragged_and_late_rows_are_advised_too(tmp_path, text):
    path = write(tmp_path, text)
    found = groups(read(path, **advised(path)))
    assert list(found.values())[-1] == text.split()[-1].split(",")


def test_a_row_of_bits_may_be_a_member(tmp_path):
    path = write(tmp_path, ",choir,chess\nann,1,0\nbob,1,1\ncy,0,1\n")
    with pytest.raises(InputError, match="--format incidence --member-column 1 if each column"):
        read(path)
    found = groups(read(path, format="incidence", member_column=1))
    assert found == {"chess": ["bob", "cy"], "choir": ["ann", "bob"]}


def test_a_tagged_bibliography_is_named(tmp_path):
    with pytest.raises(InputError, match="bibliographic export"):
        read(write(tmp_path, "FN Export\nVR 1.0\nPT J\nAU Oak, A\n   Yew, B\nER\n"))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("order_id,product_id\na,b\nb,c\n", {"bipartite": False}),
        ("order_id,product_id\na,b\nb,c\n", {"source_column": 1, "target_column": 2}),
        ("transaction_id,sender,receiver\n1,a,b\n1,b,c\n", {}),
        ("ticket1,ticket2\na,b\nb,c\n", {}),
        ("source,target,tags\na,b,x;y\nb,c,x;z;y\n", {}),
        ("gene,protein,keywords\na,b,x;y\nb,c,x;z;y\n", {}),
        ("source,target,item1,item2,item3\na,b,c,a,\nb,c,a,b,c\n", {}),
        ("V1,V2,V3\na,b,1\nb,c,2\n", {}),
        ("a,b,3\nb,c,\n", {}),
        ("a,b,friend\nb,c,\n", {}),
    ],
)
def test_an_edge_list_that_resembles_a_log_is_still_read(tmp_path, text, options):
    assert pairs(read(write(tmp_path, text), **options)) == [("a", "b"), ("b", "c")]
