"""However a text file is spelled, it gives the clean file's graph, or says why it cannot."""

import bz2
import csv
import gzip
import io
import lzma
import re
import tarfile
import zipfile

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distpair.errors import InputError
from tests.inputs.reading import dropped, notes, pairs, read, write

NUMBERS = [(1, 2), (1, 30), (2, 30)]
NAMES = [("Ann Lee", "Bo"), ("Ann Lee", "Zoë"), ("Bo", "Zoë")]
NAMED = "source,target\nAnn Lee,Bo\nZoë,Bo\nZoë,Ann Lee\n"

SPELLINGS_OF_NUMBERS = {
    "spaces": "1 2\n2 30\n30 1\n",
    "aligned": "   1   2 \n   2  30\n  30\t 1\t\n",
    "tabs, then spaces": "1\t2\n" * 130 + "2 30\n30  1 \n",
    "spaces and a tab": "1 2\t5\n2 30\t5\n30 1\t6\n",
    "no last line end": "1,2\n2,30\n30,1",
    "mixed line ends": "1,2\r2,30\r\n30,1\n",
    "doubled line ends": "1,2\r\r\n2,30\r\r\n30,1\r\r\n\x1a",
    "bars": "1|2\n2|30\n30|1\n",
    "decimal commas": "1;2;0,5\n2;30;1,5\n30;1;2,5\n",
    "decimal commas and spaces": "1 2 0,5\n2 30 1,5\n30 1 2,5\n",
    "padded": "1 , 2\n2, 30\n 30,\u00a01\n",
    "quoted and padded": '"1", "2"\n"2", "30"\n"30", "1"\n',
    "quoted, with spaces": '"a" "b"\n"1"  "2"\n"2" "30" \n"30" "1"\n',
    "trailing separators": "1,2,\n2,30,\n30,1,\n",
    "some trailing separators": "1,2\n2,30,,\n30,1\n",
    "blank rows": "\n1,2\n   \n,\n2,30\n30,1\n,,\n\n",
    "comments": "# it's 5\" long\n1 2\n% more\n#9 9\n2 30\n30 1 # last\n",
    "unknown names": "left side,other\n1,2\n2,30\n30,1\n",
    "gap under the header": "foo,bar\n\n1,2\n2,30\n30,1\n",
    "reordered": "Weight,TARGET , Source\n5,2,1\n5,30,2\n6,1,30\n",
    "row ids": "id,person,friend\n7,1,2\n8,2,30\n9,30,1\n",
    "pandas index": ",a,b\n0,1,2\n1,2,30\n2,30,1\n",
    "pandas index, unknown names": ",foo,bar\n0,1,2\n1,2,30\n2,30,1\n",
    "pandas index, no names": ",0,1\n0,1,2\n1,2,30\n2,30,1\n",
    "R": '"from" "to"\n"1" 1 2\n"2" 2 30\n"3" 30 1\n',
    "title": "Friends of 2024\n\nfrom,to\n1,2\n2,30\n30,1\n",
    "title, no header": "Friends,\n,\n1,2\n2,30\n30,1\n",
    "title, with spaces": "All my friends\n1 2\n2 30\n30 1\n",
    "export details": "Exported,2024-02-01\nBy,Ann\n\nsrc,dst\n1,2\n2,30\n30,1\n",
    "export details, no header": "Exported,2024-02-01\nBy,Ann\n\n1,2\n2,30\n30,1\n",
    "two header rows": "Who,,How\nfrom,to,weight\n1,2,3\n2,30,3\n30,1,3\n",
    "comment of usual words": "# node count\n1 2\n2 30\n30 1\n",
    "long comments": "# comment\n" * 9000 + "to,w,from\n1,0,2\n2,0,30\n30,0,1\n",
    "commented header": "# weight target source\n9 1 2\n9 2 30\n9 30 1\n",
    "Excel's separator line": "sep=:\n1:2\n2:30\n30:1\n",
    "code fence": "```csv\n1,2\n2,30\n30,1\n```\n",
    "joined files": "\ufeffu,v\n1,2\n\ufeffu,v\n2,30\n30,1\n",
    "NetworkX": "1 2 {}\n2 30 {'weight': 4, 'kind': 'a b'}\n30 1 {}\n",
    "dates first": "2024-01-02,1,2\n2024-01-02,2,30\n2024-01-03,30,1\n",
    "line breaks in a note": 'u,v,note\n1,2,"a\n\n# b\n7,8,""c"""\n2,30,5" nail\n30,1,\n',
    "Spark's quotes": 'u,v,note\n1,2,"a \\"b, c\\" d"\n2,30,x\n30,1,y\n',
    "stray byte, ignored": b"# caf\xe9\n1,2,caf\xe9\n2,30,x\n30,1,y\n",
}
SPELLINGS_OF_NAMES = {
    **{code: NAMED.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "no header": NAMED.partition("\n")[2],
    "tabs": NAMED.replace(",", "\t").partition("\n")[2],
    "comma and tab": NAMED.replace(",", ",\t"),
    "quoted": '"Ann Lee" "Bo"\nZoë Bo\nZoë   "Ann Lee"\n',
    "title": "Friends\n" + NAMED,
    "title, no header": "My friends\n\n" + NAMED.partition("\n")[2],
    "numbered names": NAMED.replace("source,target", "Person1,Person2"),
    "letters": NAMED.replace("source,target", "u,v"),
    "told by its weights": "who,whom,w\nAnn Lee,Bo,1\nZoë,Bo,2\nZoë,Ann Lee,1\n",
    "two accents": NAMED.replace("Zoë,Bo", "Zoe\u0308,Bo"),
}


@pytest.mark.parametrize("name", SPELLINGS_OF_NUMBERS)
def test_spellings_of_numbers(tmp_path, name):
    assert pairs(read(write(tmp_path, SPELLINGS_OF_NUMBERS[name]))) == NUMBERS


@pytest.mark.parametrize("name", SPELLINGS_OF_NAMES)
def test_spellings_of_names(tmp_path, name):
    assert pairs(read(write(tmp_path, SPELLINGS_OF_NAMES[name]))) == NAMES


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("007,7\nNA,7\n", [("007", "7"), ("7", "NA")]),
        ("NA,1\n1,2\n", [("1", "2"), ("1", "NA")]),
        ("null,nan\nTrue,nan\n", [("True", "nan"), ("nan", "null")]),
        ("+1,1\n-0,0\n0x1,1\n", [("+1", "1"), ("-0", "0"), ("0x1", "1")]),
        (f"{-(2**63)} {2**63 - 1}\n", [(-(2**63), 2**63 - 1)]),
        (f"1 {2**63}\n", [("1", str(2**63))]),
        ("1.10,1.1\n", [("1.1", "1.10")]),
        ("u v\nu w\n", [("u", "v"), ("u", "w")]),
        ("a b\n", [("a", "b")]),
        ("A,B\nC,D\n", [("A", "B"), ("C", "D")]),
        ("node1,node2\nnode3,node4\n", [("node1", "node2"), ("node3", "node4")]),
        ("a,b,NA\nc,d,2\n", [("a", "b"), ("c", "d")]),
        ('"Lee, Ann","a ""b"""\n', [("Lee, Ann", 'a "b"')]),
        ("Lee, Ann\tDoe, Jo\n", [("Doe, Jo", "Lee, Ann")]),
        ("sp|P1|X,sp|Q2|Y\n", [("sp|P1|X", "sp|Q2|Y")]),
        ('"Al" Lee\t"Bo" Li\n', [('"Al" Lee', '"Bo" Li')]),
        ("hub,a\nn10,b\nn11,b\nn12,b\n", [("a", "hub"), ("b", "n10"), ("b", "n11"), ("b", "n12")]),
        ("one,other\nD10,D20\nD11,D20\nD12,D20\n", [(f"D1{n}", "D20") for n in range(3)]),
        ("source_id,target_id,source,target\n1,2,a,b\n", [("a", "b")]),
        ("C#,F#\nF#,100%\n", [("100%", "F#"), ("C#", "F#")]),
        ("1 2\n2 3\n#N/A 3\n", [("#N/A", "3"), ("1", "2"), ("2", "3")]),
    ],
)
def test_ids_come_out_as_they_went_in(tmp_path, text, expected):
    assert pairs(read(write(tmp_path, text))) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2\n\n# note\n3\n4 5\n", r"line 4: '3' has 1 field, where 2 are"),
        ("1,2\r\n3,4,5,6\r\n7,8\r\n", r"line 2: '3,4,5,6' has 4 fields"),
        ("1\n2,3\n3,4\n", "line 1: '1' is not a row like the 2 below it"),
        ("ann\nbob,cy\ncy,di\n", "line 1: 'ann' has 1 field"),
        (",2\n2,3\n3,4\n", "line 1: it has the node 2"),
        ("1,2,9\n3,4,9\n5,6", "line 3: '5,6' has 2 fields"),
        ("from,to\n1,2\n3,\n", "line 3: it has the node 3, but the other is missing"),
        ("1\t2\t9\n3\t\t9\n4\t5\t9\n", "line 2: it has the node 3"),
        ("from,to,weight\n1,2,3\nTotal,,3\n", "line 3: it has the node 'Total'"),
        ('u,v,note\n1,2,"a\nb"\n3\n', "line 4: '3' has 1 field"),
        ('1,2\n"3,4\n5,6\n', "line 2: a quote in .* is not closed"),
        ('1,2,"a\n3,4,b\n5,6,"c\n', "line 1: a quote in .* is not closed"),
        ('a,b\nb,"c\nd,e"\n', "line 2: the node id .* holds a line break"),
        ("a,b\nb,caf\xe9\n".encode("cp1252"), "line 2: .* is not UTF-8: .*--encoding"),
        ("a,b\nb,c\n".encode("utf-16")[:-1], "line 2: the text is not utf-16"),
        ("1,2\n2," + "x" * 2**20 + "\n", "line 2 is longer than the limit of 1 MiB"),
        ("1:2\n2:3\n", "line 1: '1:2' is one column.*--separator"),
        ("a,b\n#tag,b\n", "line 2: .* could be a comment or a row"),
        ("#a,#b\n#b,#c\n", "no edges .*--no-comments"),
        ("from,to\nwalk,to\nto,run\n", "line 1: .*--header or --no-header"),
        ("1.0,2\n2.0,3\n3,4\n", "line 1 has '1.0'.* '2' and '2.0' would be two nodes"),
        ("foo,bar,baz\n1,2,3\n", "cannot tell which two .*--source-column"),
        ("1,1,1,0\n1,0,1,0\n1,0,0,1\n0,0,1,0\n", "--format adjacency-matrix"),
        ("1 -> 2\n", "columns 1 and 3"),
        ("1353303380 7 8\n1353303400 8 9\n", "columns 2 and 3"),
        ("(1, 2)\n(2, 3)\n", "brackets"),
        ("a knows b\nb knows c\nc likes d\n", "columns 1 and 3"),
        ("", "holds no edges"),
        ("source,target\n", "holds no edges"),
        ("1 1\n", r"holds no edges \(self loops: 1\)"),
        ('<?xml version="1.0"?>\n<svg>', "is XML"),
        ('{"nodes": [1, 2]}', "is JSON"),
        (b"\x80\x04\x95", "is a pickle"),
        (bytes(range(32)), "is not text"),
        (gzip.compress(b"1 2\n" * 999, mtime=0)[:-12], "damaged or cut short"),
        (lzma.compress(b"1 2\n" * 999)[:-30], "damaged or cut short"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_what_cannot_be_read_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"edges.txt.*{message}"):
        read(write(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("ann,bob\ncy,di\n", {"header": True}, [("cy", "di")]),
        ("u,v\nu,v\nu,w\n", {"header": True}, [("u", "v"), ("u", "w")]),
        ("from,to\n1,2\n", {"header": False}, [("1", "2"), ("from", "to")]),
        ("p,q,r\na,b,c\n", {"source_column": "R", "target_column": "p"}, [("a", "c")]),
        ("p,q\nb,c\n", {"source_column": "q"}, [("b", "c")]),
        ("a knows b\n", {"source_column": "1", "target_column": 3}, [("a", "b")]),
        ("1 2\n2 3 x y\n", {"source_column": 1, "target_column": 2}, [(1, 2), (2, 3)]),
        ("#a,#b\n", {"comments": False}, [("#a", "#b")]),
        ("a,c\n#b,c\n", {"comments": True}, [("a", "c")]),
        ("1:2\n", {"separator": ":"}, [(1, 2)]),
        ("表,能\n".encode("shift_jis"), {"encoding": "shift_jis"}, [("能", "表")]),
    ],
)
def test_options_override_what_is_found(tmp_path, text, options, expected):
    assert pairs(read(write(tmp_path, text), **options)) == expected


def test_a_wrong_column_lists_the_right_ones(tmp_path):
    with pytest.raises(InputError, match="no column 'form': its columns are 'from', 'to'"):
        read(write(tmp_path, "from,to\n1,2\n"), source_column="form", target_column="to")


def test_everything_dropped_is_counted_and_the_choices_are_told(tmp_path):
    text = "Title\n# note\nw,to,from\n1,1,2\n1,2,1\n\n1,,\nw,to,from\n1,3,3\n"
    graph = read(write(tmp_path, text))
    assert graph.ids.values.to_pylist() == [1, 2, 3]
    assert dropped(graph) == {
        "self_loops": 1,
        "repeats": 1,
        "empty_rows": 2,
        "comment_lines": 1,
        "title_rows": 1,
        "repeated_headers": 1,
        "ignored_columns": 1,
    }
    assert notes(graph) == (
        f"{tmp_path}/edges.txt: separated by commas; skipped the title row 'Title'; "
        "line 3 is a header; nodes from columns 'from' and 'to'; ignored column 'w' "
        "(for weights, give --weight-column w); first edge 2 - 1"
    )


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("1,2\n2,3\nTotal,5\n", "line 3 has 'Total', which is not a plain integer"),
        ("1.0,2.5\n", "line 1 has '1.0', which is not a plain integer"),
        ("hero,comic\n1,2\n", "one node, unless you give --bipartite"),
        ("Bob,Ann\nBOB,Ann\n", "look alike, such as 'BOB' and 'Bob'"),
        ("Ann Lee,Bo\nAnn\u00a0Lee,Bo\n", "look alike"),
        (
            "employer,worker\nacme,bob\nacme,cy\n",
            "'employer' and 'worker', in the first row.* give --header",
        ),
    ],
)
def test_doubts_are_noted(tmp_path, text, note):
    assert re.search(note, notes(read(write(tmp_path, text))))


def _zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readme.html", "<html>")
        archive.writestr("__MACOSX/._edges", "junk")
        archive.writestr("edges", data)
    return buffer.getvalue()


def _tarred(data, names=("net/README.net", "net/meta.net", "net/out.net")):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:bz2") as archive:
        for name in names:
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda data: gzip.compress(data[:4], mtime=0) + gzip.compress(data[4:], mtime=0),
        lambda data: bz2.compress(data[:4]) + bz2.compress(data[4:]),
        lzma.compress,
        lambda data: pa.compress(data, "zstd", asbytes=True),
        lambda data: pa.compress(data, "lz4", asbytes=True),
        _zipped,
        _tarred,
    ],
)
def test_packing_is_told_from_the_content(tmp_path, pack):
    assert pairs(read(write(tmp_path, pack(b"1 2\n2 30\n30 1\n")))) == NUMBERS


def test_an_archive_of_several_files_is_not_cut_to_the_first(tmp_path):
    for rows in (1, 99_999):
        with pytest.raises(InputError, match=r"holds 2 data files \(a, b\)"):
            read(write(tmp_path, _tarred(b"1 2\n" * rows, ["a", "b"])))


_ids = st.text('ab1 ,;|\t"#é', min_size=1, max_size=4).map(lambda text: f"x{text}y")


@given(
    st.lists(st.tuples(_ids, _ids, st.text('a,\n"# ', max_size=4)), max_size=8),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_whatever_python_writes_as_csv_is_read_back(tmp_path_factory, rows, separator, quoting):
    rows = [*rows, ("p", "q", "")]
    writer = csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting)
    writer.writerows([("source", "target", "note"), *rows])
    graph = read(write(tmp_path_factory.getbasetemp(), text.getvalue()))
    assert pairs(graph) == sorted({(min(u, v), max(u, v)) for u, v, _ in rows if u != v})
