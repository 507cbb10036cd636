"""Which rows and columns of a table are measures, values, names and labels, in any container."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from otpipe import InputError
from otpipe.measures import limits

ENDS = [[1, 0, 0], [0, 0, 1]]


@pytest.fixture(params=["csv", "frame", "parquet", "xlsx"])
def table(request, csv, folder):
    """A table that is written as CSV, in each container."""

    def make(text):
        if request.param == "csv":
            return csv(text)
        frame = pd.read_csv(io.StringIO(text.replace(" | ", "\n")))
        path = folder / f"a.{request.param}"
        if request.param == "frame":
            return frame
        (frame.to_parquet if request.param == "parquet" else frame.to_excel)(path, index=False)
        return path

    return make


@pytest.mark.parametrize(
    ("text", "names", "labels"),
    [
        ("sample_id,b1,b2,b3 | 101,1,0,0 | 102,0,0,1", "101 102", ""),
        ("b1,b2,b3,PatientID | 1,0,0,7 | 0,0,1,9", "7 9", ""),
        ("Subject,red,green,blue | 7,1,0,0 | 9,0,0,1", "7 9", ""),
        ("year,jan,feb,mar | 1999,1,0,0 | 2000,0,0,1", "1999 2000", ""),
        ("Unnamed: 0,b1,b2,b3 | 0,1,0,0 | 1,0,0,1", "0 1", ""),
        ("name,batch,b1,b2,b3 | a,4,1,0,0 | b,4,0,0,1", "a b", "4 4"),
        ("name,label,class,b1,b2,b3 | a,1,5,1,0,0 | b,2,6,0,0,1", "a b", "1 2"),
        ("Wavelength,400,500,600 | a,1,0,0 | b,0,0,1", "a b", ""),
        ("Wavelength (nm),400,500,600 | 7,1,0,0 | 9,0,0,1", "7 9", ""),
        ("plot,400,500,600 | 7,1,0,0 | 9,0,0,1", "7 9", ""),
        ("name,site,1,2,3+ | a,north,1,0,0 | b,north,0,0,1", "a b", "north north"),
        ("name,chr1,chr2,chrX | a,1,0,0 | b,0,0,1", "a b", ""),
        ("name,dose,b1,b2,b3 | a,5 g,1,0,0 | b,7,0,0,1 | Total,all,1,0,1", "a b", "5 g 7"),
        ("name,T,C,G | all,1,0,0 | none,0,0,1", "all none", ""),
        ("who,p,q,r | a,1,0,0 | b,0,0,1 | All,0.6,0,0.4", "a b", ""),
        ("name,yes,unsure,no | a,1,0,0 | b,0,0,1", "a b", ""),
        ("kind,sample_id,b1,b2,b3 | u,7,1,0,0 | v,9,0,0,1", "7 9", "u v"),
        ("name,b1,b2,b3,notes | a,1,0,0, | b,0,0,1,", "a b", ""),
        ("name,b1,b2,b3,Total | a,1,0,0,1 | b,0,0,1,1", "a b", ""),
        ("name,b1,b2,b3 | a,1,0,0 | b,0,0,1 | Total,1,0,1", "a b", ""),
        ("name,b1,b2,b3 | Sum,1,0,1 | a,1,0,0 | b,0,0,1 | Mean,0.5,0,0.5", "a b", ""),
        ("name,b1,b2,b3 | a,1,0,0 | b,0,0,1 | ,1,0,1", "a b", ""),
        ("name,b1,b2,b3 | min,1,0,0 | max,0,0,1", "min max", ""),
    ],
)
def test_only_bins_are_mass(table, read, text, names, labels):
    found = read(table(text))
    assert (found.weights, found.names) == (ENDS, names.split())
    assert " ".join(found.labels).strip() == labels


@pytest.mark.parametrize(
    ("text", "refusal", "options"),
    [
        ("dose,b1,b2,b3 | 5,1,0,0 | 7,0,0,1", "'dose'.*--name-column", {"name_column": "dose"}),
        ("plot,p,q,r | 101,1,0,0 | 102,0,0,1", "'plot' counts 101, 102", {"name_column": "plot"}),
        ("walk,bike,run | 1,0,0 | 0,0,1", "'run'.*--columns", {"columns": "*"}),
        ("b1,b2,b3,age | 1,0,0,50 | 0,0,1,70", "'age'.*--columns", {"columns": "b1:b3"}),
        ("p,q,group,r | 1,0,5,0 | 0,0,6,1", "'group'.*--label-column", {"columns": "p,q,r"}),
        ("b1,b2,b3,Total | 1,0,0,9 | 0,0,1,8", "'Total'.*--totals", {"totals": True}),
        ("n,b1,b2,b3 | a,1,0,0 | b,0,0,1 | All,7,7,1", "'All'.*--totals", {"totals": True}),
        ("name,b1,b2,b3 | a,1,,0 | b,0,,1", "empty.*'b2'.*--missing-as", {"missing_as_zero": True}),
        ("name,p,q,r | a,1,,0 | b,0,,1", "empty.*'q'", {"missing_as_zero": True}),
        ("name,b1,b2,b3 | a,1,, | b,,,1", "empty.*'b2'", {"missing_as_zero": True}),
        ("name,b1,b2,b3 | a,1,-,0 | b,0,-,1", "'-'.*'b2'", {"missing_as_zero": True}),
        ("wavelength,a,b | 400,1,0 | 500,0,0 | 600,0,1", "--transpose", {"transpose": True}),
        ("name,b1,b2,b3,b4 | a,1,0,0,5% | b,0,0,1,7%", "'5%' is not a", {"columns": "b1,b2,b3"}),
    ],
)
def test_what_can_be_read_two_ways_is_refused_with_its_cure(table, read, text, refusal, options):
    source = table(text)
    with pytest.raises(InputError, match=refusal):
        read(source)
    assert read(source, **options).weights == ENDS


def test_a_bin_that_is_mostly_blank_is_no_label(table, read):
    source = table("name,b1,b2,b3 | a,1,,0 | b,0,,1 | c,1,5,0")
    with pytest.raises(InputError, match=r"a: .*empty, in the column 'b2'"):
        read(source)
    found = read(source, missing_as_zero=True)
    assert (found.weights, found.labels) == ([*ENDS, [1, 5, 0]], [""] * 3)


def test_a_bin_that_is_blank_for_longer_than_the_sample(csv, read):
    path = csv("name,p,q,r\n" + "".join(f"s{i},1,2,\n" for i in range(60)) + "t,1,2,3\n")
    assert read(path, missing_as_zero=True).weights[-2:] == [[1, 2, 0], [1, 2, 3]]


@pytest.mark.parametrize(
    ("text", "refusal", "options"),
    [
        ("400,500,600 | 1,0,0 | 0,0,1", "line 1.*--header", {"header": True}),
        ("Messung,400,500,600 | a,1,0,0 | b,0,0,1", "line 1.*--header", {"header": True}),
        ("0,1,0,0 | 1,0,0,1 | 2,1,0,0 | 3,0,0,1", "row numbers", {"name_column": "first"}),
    ],
)
def test_numbers_beside_the_values_without_a_heading(csv, read, text, refusal, options):
    with pytest.raises(InputError, match=refusal):
        read(csv(text))
    assert read(csv(text), **options).weights[:2] == ENDS


@pytest.mark.parametrize("names", [("a", "b"), ("sample 1", "sample 2"), ("alice", "bob")])
def test_a_first_measure_that_rises_is_no_header(csv, read, names):
    assert read(csv("{},1,2,3 | {},3,1,2".format(*names))).names == list(names)


@pytest.mark.parametrize(
    "text",
    [
        "name,400,500,600 | a,1,0,0 | name,400,500,600 | b,0,0,1",
        ",400,500,600 | a,1,0,0 | b,0,0,1",
        "name,p,q,r | text,mg,mg,mg | a,1,0,0 | b,0,0,1",
        "Sum of n,Column Labels | Row Labels,1,2,3,Grand Total | a,1,0,0,1 | b,0,0,1,1 | "
        "Grand Total,1,0,1,2",
    ],
)
def test_more_than_one_header(csv, read, text):
    found = read(csv(text))
    assert (found.names, found.weights) == (["a", "b"], ENDS)


@pytest.mark.parametrize("bins", [[1, 2, 3], ["b1", "b2", "b3"], ["p", "q", "r"]])
@pytest.mark.parametrize("how", [{"aggfunc": "sum", "values": "v"}, {"values": "v"}, {}])
def test_the_margins_of_a_pivot_table(folder, read, bins, how):
    long = pd.DataFrame({"who": list("aaabbb"), "bin": bins * 2, "v": np.ravel(ENDS)})
    pivot = long.pivot_table(index="who", columns="bin", margins=True, **how)
    pivot.to_csv(folder / "a.csv")
    for source in (pivot, folder / "a.csv"):
        found = read(source)
        assert (found.names, found.weights) == (["a", "b"], ENDS)
    assert read(pivot, totals=False).names == ["a", "b", "All"]


def test_numbers_as_both_index_and_columns(folder, read):
    pd.DataFrame(ENDS, [7, 9], [400, 500, 600]).to_csv(folder / "a.csv")
    assert (read(folder / "a.csv").names, read(folder / "a.csv").weights) == (["7", "9"], ENDS)


def test_a_sum_under_any_heading_is_not_taken_for_a_bin(table, read):
    with pytest.raises(InputError, match="'reads' is the sum of the others"):
        read(table("name,p,q,r,reads | a,1,2,3,6 | b,2,2,5,9 | c,1,0,0,1"))


def test_counted_words_are_bins_whatever_they_say(table, read):
    words = ["age", "all", "class", "id", "mass", "name", "total", "x", "y", "year", "zoo"]
    counts = np.arange(22).reshape(2, 11)
    source = table(pd.DataFrame(counts, columns=words).to_csv(index=False))
    assert read(source).weights == counts.tolist()


def test_the_reading_is_told_in_one_line(csv, stored):
    store = stored(csv("sample_id,kind,b1,b2,b3,Total | 101,u,1,0,0,1 | 102,u,0,0,1,1"))
    assert store.summary() == (
        "2 measures, each 3 bins, 1 label; bins: b1, b2, b3; names: sample_id; labels: kind; "
        "not used: Total"
    )


def test_a_legacy_code_page(csv, read):
    text = "name;b1;b2;b3 | Zürich;1;0;0 | Málaga;0;0;1"
    found = read(csv(text, encoding="cp1252"))
    assert (found.names, found.weights) == (["Zürich", "Málaga"], ENDS)
    assert "Windows-1252" in found.warnings and not read(csv(text)).warnings
    polish = csv(text.replace("Málaga", "Łódź"), encoding="cp1250")
    assert read(polish, encoding="cp1250").names == ["Zürich", "Łódź"]


POINTS = [[[0, 1], [4, 2]], [[3, 5]]]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("name,x,y | cloud 1,0,1 | b,3,5 | cloud\xa01,4,2", {}),
        ("name,x,y | né,0,1 | ne\u0301\u200b,4,2 | b,3,5", {}),
        ("sample_id,Y,X | 7,1,0 | 7,2,4 | 9,5,3", {}),
        ("id,name,x,y | 1,a,0,1 | 2,a,4,2 | 3,b,3,5", {}),
        ("cell_id,patient,x (um),y (um) | 1,7,0,1 | 2,7,4,2 | 3,9,3,5", {}),
        ("name,pos_x,pos_y | a,0,1 | a,4,2 | b,3,5", {}),
        ("name,lat,lon | a,0,1 | a,4,2 | b,3,5", {}),
        ("name,Longitude,Latitude | a,1,0 | a,2,4 | b,5,3", {}),
        ("name,lng,lat | a,1,0 | a,2,4 | b,5,3", {"layout": "points"}),
        ("subject,PC1,PC2 | 7,0,1 | 7,4,2 | 9,3,5", {"layout": "points"}),
        ("name,x,y | a,0,1 | a,4,2 | b,3,5 | Total,7,8", {"totals": True}),
        ("t,x,y,area | 1,0,1,9 | 1,4,2,9 | 2,3,5,9", {"name_column": "t", "columns": "x,y"}),
        ("who,visit,x,y | a,i,0,1 | a,i,4,2 | a,ii,3,5", {"name_column": "who,visit"}),
    ],
)
def test_rows_are_grouped_into_clouds(table, read, text, options):
    assert read(table(text), **options).points == POINTS


@pytest.mark.parametrize(
    ("text", "options", "refusal"),
    [
        ("name,u,v | a,0,1 | a,4,2 | b,3,5", {}, "more than once.*--layout points"),
        ("name,value | a,1 | a,4 | b,3", {}, "one bin.*--layout points"),
        ("name,x,y | a,0,1 | ,4,2 | b,3,5", {}, "in no cloud"),
        ("name,x,y | a,0, | a,4,2 | b,3,5", {"missing_as_zero": True}, "empty.*'y'"),
        ("name,value,count | a,0,1 | a,4,2", {"layout": "points"}, "'count'.*--weight-column"),
        ("name,x,y | a,0,1 | a,4,2 | Total,4,3", {}, "'Total'.*--totals"),
        ("cluster,PC1,PC2 | 1,0,1 | 1,4,2", {"layout": "points"}, "'cluster'.*--name-column"),
        ("city,country,x,y | a,u,0,1 | b,u,4,2", {}, "--name-column 'city,country'"),
        ("name,lat,lon,people | a,0,1,5", {}, "'people'.*--weight-column"),
        ("who,visit,x,y | a,i,0,1 | a,i,4,2 | a,ii,3,5", {}, "--name-column 'who,visit'"),
    ],
)
def test_doubtful_clouds_are_refused(table, read, text, options, refusal):
    with pytest.raises(InputError, match=refusal):
        read(table(text), **options)


def test_weights_and_the_third_of_u_v_w(table, read):
    found = read(table("name,mz,intensity | a,0,1 | a,4,2"), weight_column="intensity")
    assert (found.points, found.weights) == ([[[0], [4]]], [[1, 2]])
    assert read(table("name,u,v,w | a,0,1,2"), layout="points").points == [[[0, 1, 2]]]


def test_groups_that_are_not_used_are_told_of(table, read):
    source = table("group,x,y | a,0,1 | a,4,2 | b,3,5")
    assert "--name-column" in read(source).warnings
    assert read(source, name_column="group").points == POINTS


def test_histograms_with_their_own_edges(table, read):
    found = read(table("name,bin_left,bin_right,count | a,0,2,1 | a,2,6,3 | b,1,2,5"))
    assert (found.points, found.weights) == ([[[1], [4]], [[1.5]]], [[1, 3], [5]])


def test_raw_samples_of_unlike_lengths(csv, table, read):
    samples = [[[1], [-2], [3]], [[5]]]
    with pytest.raises(InputError, match="--layout samples") as refusal:
        read(csv("a,1,2,3 | b,5 | c,1,2,3"))
    assert "--resize" not in str(refusal.value)
    assert read(csv("b,5 | a,1,-2,3"), layout="samples").points == samples[::-1]
    assert read(table("a,b | 1,5 | -2, | 3,"), layout="samples", transpose=True).points == samples
    assert read(table("name,value | a,1 | a,-2 | b,5 | a,3"), layout="samples").points == samples


def test_each_file_of_a_folder(csv, folder, read):
    csv("FSC,SSC | 0,1 | 4,2", "a.csv")
    csv("SSC,FSC | 5,3", "b.csv")
    with pytest.raises(InputError, match=r"a point cloud or an image.*--layout points"):
        read(folder, skip_invalid=True)
    assert read(folder, layout="points").points == POINTS
    csv("wavelength,intensity | 400,1 | 500,0 | 600,0", "a.csv")
    csv("wavelength,intensity | 600,1 | 500,0 | 400,0", "b.csv")
    assert read(folder).weights == ENDS


def test_a_header_of_positions(table, read):
    source = table("name,400,410,600 | a,1,0,0 | b,0,0,1")
    assert "uneven positions (400, 410, 600)" in read(source).warnings
    found = read(source, use_positions=True)
    assert found.placement.coordinates.tolist() == [[400], [410], [600]] and not found.warnings
    assert "uneven" in read(table("name,b1,b10,b2 | a,1,0,0")).warnings
    intervals = read(table("name,0-10,10-30 | a,1,0"), use_positions=True)
    assert intervals.placement.coordinates.tolist() == [[5], [20]]


@pytest.mark.parametrize("alone", [False, True])
def test_a_table_past_the_limit_is_not_read_to_its_end(csv, folder, read, monkeypatch, alone):
    monkeypatch.setattr(limits, "MAX_GRID_CELLS", 1000)
    path = csv(("1," * 1000 + "1\n") * 3 if alone else ("1," * 19 + "1\n") * 51 + "\0")
    with pytest.raises(InputError, match="limit of 1,000"):
        read(path if alone else folder)


@pytest.mark.slow
@settings(max_examples=25, derandomize=True, suppress_health_check=list(HealthCheck), deadline=None)
@given(
    st.lists(st.tuples(st.sampled_from("abc"), st.integers(-9, 9), st.floats(0.1, 9)), min_size=2)
)
def test_clouds_are_those_of_groupby_in_any_order_of_rows(folder, read, monkeypatch, rows):
    monkeypatch.setattr("otpipe.measures.tables.body.FIELDS_PER_BLOCK", 7)
    frame = pd.DataFrame(rows, columns=["name", "x", "weight"])
    frame.to_csv(folder / "a.csv")
    groups = frame.groupby("name", sort=False)
    for source in (frame, frame.set_index("name"), groups, folder / "a.csv"):
        found = read(source)
        assert found.names == [name for name, _ in groups]
        assert found.points == [group[["x"]].to_numpy().tolist() for _, group in groups]
        assert found.weights == [group.weight.tolist() for _, group in groups]
