"""Every kind of CSV file gives the same result however it was saved."""

import codecs

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from otpipe import InputError
from otpipe.jobs.pairwise.pair_lists import read_pairs
from otpipe.measures import matrices
from otpipe.measures.labels import read_labels
from otpipe.measures.text import read_text

NAMES = ["né.png", "図.png", "c.png"]
MATRIX = [[0, 1.5, 2], [1.5, 0, 1.25], [2, 1.25, 0]]


def read_matrix(source, rows=None):
    return matrices.read_cost_matrix(source).costs([rows or 3] * 2, [None, None])


def decimal_commas(text):
    return text.replace(",", ";").replace(".5", ",5").replace(".25", ",25")


SAVED = {
    "clean": str.encode,
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "decimal commas": lambda text: decimal_commas(text).encode(),
    "tabs and decimal commas": lambda text: decimal_commas(text).replace(";", "\t").encode(),
    "declared delimiter": lambda text: ("sep=;\n" + decimal_commas(text)).encode(),
    "spaces around": lambda text: text.replace(",", " , ").encode(),
    "quoted": lambda text: ('"' + text.replace(",", '","').replace("\n", '"\n"')[:-1]).encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n,,\n")).encode(),
    "trailing commas": lambda text: text.replace("\n", ",\n").encode(),
    "title": lambda text: ("Results of 3 May\n\n" + text).encode(),
    "title with a comma": lambda text: ("Results, final\n" + text).encode(),
    "padded title": lambda text: ("Results;;;\n" + decimal_commas(text)).encode("utf-16"),
}


@pytest.fixture(params=SAVED)
def saved(request, tmp_path):
    def save(text):
        (tmp_path / "a.csv").write_bytes(SAVED[request.param](text))
        return tmp_path / "a.csv"

    return save


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return tmp_path / "a.csv"

    return write


@pytest.fixture
def store(stored):
    return stored(dict(zip(NAMES, MATRIX, strict=True)))


def test_cost_matrices(saved):
    assert_array_equal(read_matrix(saved("0,1.5,2\n1.5,0,1.25\n2,1.25,0\n")), MATRIX)
    named = ",a,b,c\na,0,1.5,2\nb,1.5,0,1.25\nc,2,1.25,0\n"
    assert_array_equal(read_matrix(saved(named)), MATRIX)


def test_measures(saved, stored):
    store = stored(saved("name,p,q,r\nné.png,0,1.5,2\n図.png,1.5,0,1.25\nc.png,2,1.25,0\n"))
    assert store.names == NAMES
    assert_array_equal([m.weights for m in store.read(slice(None))], MATRIX)


def test_pair_lists(saved, store):
    for text in ("0,1\n2,0\n", "i,j\n0,1\n2,0\n", "source,target\nné.png,図.png\nc,0\n"):
        assert read_pairs(saved(text), store, store).tolist() == [[0, 1], [2, 0]]


def test_labels(saved):
    for header in ("", "file,class\n"):
        path = saved(header + "c.png,x\nné.png,y\n図,z\n")
        assert read_labels(path, NAMES) == ["y", "z", "x"]
    assert read_labels(saved("label\ny\nz\nx\n"), NAMES) == ["y", "z", "x"]


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("header", [False, True])
def test_a_matrix_from_pandas_whose_first_row_also_counts(tmp_path, header, index):
    matrix = np.abs(np.subtract.outer(range(4), range(4)))
    pd.DataFrame(matrix).to_csv(tmp_path / "a.csv", header=header, index=index and header)
    assert_array_equal(read_matrix(tmp_path / "a.csv", 4), matrix)


def test_files_from_savetxt(tmp_path, store):
    np.savetxt(tmp_path / "a.txt", MATRIX, header="costs in km")
    assert_array_equal(read_matrix(tmp_path / "a.txt"), MATRIX)
    np.savetxt(tmp_path / "a.txt", [[0, 1], [2, 0]])
    assert read_pairs(tmp_path / "a.txt", store, store).tolist() == [[0, 1], [2, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0\t1,500\n1,500\t0\n", "line 1: '1,500' can be read in more than one way"),
        ("0;1.500\n0,5;0\n", "line 1: '1.500' can be read in more than one way"),
        ('0,"1,234.5"\n1,0\n', "no thousands separator"),
        ("0,1,2\n1,0\n2,1,0\n", "line 2: it has 2 fields"),
        ("0,1,2\n1,,1\n2,1,0\n", "line 2: a field is empty"),
        ("0,1,2\n1,far,1\n2,1,0\n", "line 2: 'far' is not a number"),
        (",5,7\n1,0,1\n4,1,0\n", "line 1: a field is empty"),
        ("0,1\nNaN,0\n", "line 2: a field holds 'NaN'"),
        ("", "is empty"),
        ("a,b\n", "no rows of numbers"),
    ],
)
def test_an_ambiguous_or_broken_table_names_its_cause(written, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(written(text))


def test_a_legacy_code_page_is_not_guessed(tmp_path):
    (tmp_path / "job.toml").write_bytes("a = 1\nb = 'é'\n".encode("cp1252"))
    with pytest.raises(InputError, match=r"line 2.*UTF-8"):
        read_text(tmp_path / "job.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\n0,3\n", "line 2: index 3 is out of range"),
        ("0,1\n-1,0\n", "line 2: '-1' is not"),
        ("0,1.5\n", "line 1: '1.5' is not"),
        ("typo.png,other.png\nc.png,c.png\n", "line 1: 'typo.png' is not"),
        ("typo,c\nc,c\n", "line 1: 'typo' is not"),
        ("0,1,2\n", "this has 3"),
        ("source,target\n", "names no pair"),
    ],
)
def test_a_bad_pair_is_named(written, store, text, message):
    with pytest.raises(InputError, match=message):
        read_pairs(written(text), store, store)


def test_pairs_in_python_and_from_pandas(tmp_path, store):
    table = pd.DataFrame([[0, 1], [2, 0]])
    table.to_csv(tmp_path / "a.csv")
    for pairs in ([(0, "図.png"), ("c.png", 0)], table, table.to_numpy(), tmp_path / "a.csv"):
        assert read_pairs(pairs, store, store).tolist() == [[0, 1], [2, 0]]


def test_the_headings_source_and_target_pick_their_columns(written, store):
    path = written("note,Target,source\nx,c.png,0\ny,'né.png,1E+00\n")
    assert read_pairs(path, store, store).tolist() == [[0, 2], [1, 0]]


def test_pairs_mean_an_arrays_rows_whatever_was_skipped(stored):
    store = stored([[1, 1], [0, 0], [1, 2], [1, 3]], skip_invalid=True)
    assert read_pairs([(0, 3)], store, store).tolist() == [[0, 2]]
    with pytest.raises(InputError, match="1 was skipped, because it is all zero"):
        read_pairs([(0, 1)], store, store)


def test_labels_match_across_unicode_forms_and_slashes(written):
    path = written("label,name\n1,a\\né.png\n2,b/né.png\n")
    assert read_labels(path, ["a/ne\u0301.png", "b/ne\u0301.png"]) == ["1", "2"]


def test_a_missing_label_is_told(written, caplog):
    assert read_labels(written("c.png,x\nelse.png,y\n"), NAMES) == ["", "", "x"]
    assert "né.png, 図.png" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x\ny\n", "2 labels for 3 measures"),
        ("p.png,x\n", "names none of the measures"),
        ("c.png,x\nc.png,y\n", "both 'x' and 'y'"),
        ("c.png,x,y\n", "has 3 columns"),
    ],
)
def test_bad_labels_are_refused(written, text, message):
    with pytest.raises(InputError, match=message):
        read_labels(written(text), NAMES)
