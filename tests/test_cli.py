"""The command line: one table gives one answer however it was saved, and failures are clean."""

import gzip
import io
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import assert_close, correlated, fit
from hypothesis import given
from hypothesis import strategies as st

import covshrink
from covshrink.cli.main import main
from covshrink.cli.numbers import to_numbers
from covshrink.cli.reading import Layout, read

LABELS = ["Zürich", "gold price", "oil"]
X = (correlated(24, 3) * [1, 1, 900]).round(4)
FRAME = pd.DataFrame(X, pd.date_range("2024-01-05", periods=24, name="date"), LABELS)
CLEAN, DATED = FRAME.to_csv(index=False), FRAME.to_csv()
EUROPEAN = FRAME.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y")
HEADER, *LINES = DATED.splitlines(keepends=True)
BODY = "".join(LINES)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command on `content` in an empty folder; give its status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(content, *options, name="in.csv", output="out.csv"):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        status = main([name, "-o", output, *options])
        return status, "".join(capsys.readouterr())

    return run


def result(name="out.csv", **options):
    return pd.read_csv(name, index_col=0, **options)


def workbook(**sheets):
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        for name, (frame, options) in sheets.items():
            frame.to_excel(book, sheet_name=name, **options)
    return file.getvalue()


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


SAME_TABLE = {
    "clean": CLEAN,
    "dated": DATED,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": FRAME.to_csv(sep="\t").encode("utf-16"),
    "UTF-16 unmarked": DATED.encode("utf-16-le"),
    "code page": EUROPEAN.encode("cp1252"),
    "decimal commas": FRAME.to_csv(sep=";", decimal=",", index=False),
    "quoted decimal commas": FRAME.to_csv(decimal=","),
    "thousands": FRAME.map("{:,.4f}".format).to_csv(),
    "separator hint": "sep=;\r\n" + EUROPEAN,
    "old Mac lines": DATED.replace("\n", "\r"),
    "title": "Returns\nas of 2024,,,\n\n" + DATED,
    "title with commas": "Returns, daily, 2024\n" + EUROPEAN,
    "units": HEADER + ",$,,kg\n" + BODY,
    "empty rows": HEADER + "\n,,,\n".join(LINES) + "\n\n",
    "footer": DATED + "\nSource: a bank\n",
    "trailing separators": DATED.replace("\n", ",\n"),
    "dates last": FRAME.assign(when=FRAME.index.strftime("%d %b %Y")).to_csv(index=False),
    "dates as numbers": FRAME.to_csv(date_format="%Y%m%d"),
    "row numbers": FRAME.reset_index(drop=True).to_csv(),
    "row names": FRAME.set_axis([f"S {i}" for i in range(24)]).to_csv(sep="\t"),
    "R's write.table": FRAME.set_axis(range(1, 25)).to_csv(sep=" ", index_label=False),
    "NumPy's header": "# " + CLEAN,
    "gzip": gzip.compress(FRAME.to_csv(sep="\t").encode()),
    "xlsx": workbook(data=(FRAME, {})),
    "xlsx with a cover": workbook(
        cover=(pd.DataFrame(["Returns"]), {"index": False, "header": False}),
        data=(FRAME, {"startrow": 3, "startcol": 2}),
    ),
}


@pytest.mark.parametrize("kind", SAME_TABLE)
def test_one_table_gives_one_result(run, kind):
    status, said = run(SAME_TABLE[kind])
    assert status == 0 and "Read 24 rows and 3 columns" in said
    assert list(result().index) == list(result().columns) == LABELS
    assert_close(result(), covshrink.shrink(X), 1e-12)


@pytest.mark.parametrize(
    "kind, words",
    [
        ("clean", "index column: none"),
        ("dated", "index column: 'date'"),
        ("title", "1 ('Returns'), 2 ('as of 2024')"),
        ("footer", "27 ('Source: a bank')"),
        ("empty rows", "46 empty"),
        ("code page", "--encoding"),
        ("xlsx with a cover", "sheet 'data'"),
    ],
)
def test_whatever_is_assumed_or_left_out_is_said(run, kind, words):
    assert words in run(SAME_TABLE[kind])[1]


@pytest.mark.parametrize(
    "content",
    [
        FRAME.to_csv(header=False),
        FRAME.to_string(header=False, index=False),
        npy(X),
        gzip.compress(npy(X)),
    ],
    ids=["csv", "aligned", "npy", "npy.gz"],
)
def test_no_labels_in_means_no_labels_out(run, content):
    assert "24 rows and 3 columns" in run(content)[1]
    assert_close(np.loadtxt("out.csv", delimiter=","), covshrink.shrink(X), 1e-12)


WAVELENGTHS = FRAME.set_axis([400, 410, 420], axis=1).to_csv(index=False)
NEEDS_A_WORD = {
    "numbers as labels": (WAVELENGTHS, "Line 1 .* labels or data", ["--header", "1"]),
    "two headers": (HEADER + "day,a,b,c\n" + BODY, "Lines 1, 2", ["--header", "1"]),
    "text": (FRAME.assign(who="x").to_csv(), "'who'", ["--exclude", "who"]),
    "gap": (DATED + "2024-03-01,1,NA,2\n", r"line 26.*'gold price' \(1\)", ["--drop-incomplete"]),
    "sheets": (workbook(a=(2 * FRAME, {}), b=(FRAME, {})), r"\['a', 'b'\]", ["--sheet", "b"]),
}


@pytest.mark.parametrize("kind", NEEDS_A_WORD)
def test_a_doubt_names_the_option_that_settles_it(run, kind):
    content, cause, options = NEEDS_A_WORD[kind]
    status, said = run(content)
    assert status == 1 and options[0] in said and not Path("out.csv").exists()
    with pytest.raises(ValueError, match=cause):
        read(Path("in.csv"), Layout())
    assert run(content, *options)[0] == 0
    assert_close(result(), covshrink.shrink(X), 1e-12)


def test_reading_options(run):
    unsure = "a;b\n1,234;2,500\n3,100;1,250\n2,000;4,125\n"
    assert "'1,234' could be 1234 or 1.234" in run(unsure)[1]
    run(unsure, "--decimal", "point")
    assert_close(result(), covshrink.shrink([[1234, 2500], [3100, 1250], [2000, 4125]]))
    run(CLEAN.replace("Zürich", "Москва").encode("cp1251"), "--encoding", "cp1251")
    assert result().columns[0] == "Москва"
    counted = FRAME.set_axis(pd.RangeIndex(24, name="obs")).to_csv(sep=":")
    assert "even steps as dates and counters do: 'obs'" in run(counted, "--sep", ":")[1]
    assert "3 columns from in.csv; index column: 'obs'" in run(counted, "--sep=:", "--index=1")[1]
    assert "4 columns" in run(SAME_TABLE["row numbers"], "--index", "none")[1]
    assert "24 rows" in run(pd.DataFrame(X).to_csv(index=False))[1]  # labelled 0, 1, 2
    assert "25 rows" in run(WAVELENGTHS, "--header", "0")[1]
    assert "2 columns" in run(npy(X), "--exclude", "2")[1]


BAD = {
    "empty": ("", "empty"),
    "header alone": (HEADER, "no column of numbers"),
    "one row": (HEADER + LINES[0], "at least 2 rows"),
    "typo": (DATED + "2024-03-01,1,2o,3\n", "Line 26, column 'gold price': '2o'"),
    "long row": (DATED + "2024-03-01,1,2,3,4\n", "Line 26 has 5 cells"),
    "short row": (DATED + "2024-03-01,1\n", "line 26"),
    "only a date": (DATED + "2024-03-01\n", "line 26"),
    "lost label": ("date,a,b\n" + BODY, "3 label(s)"),
    "one column or two": ("x\n1,5\n3,25\n2,75\n", "decimal comma"),
    "both marks": (EUROPEAN + "01.03.2024;1.5;2;3\n", "'1.5' does not fit"),
    "totals": (DATED + "Total,1,2,3\n", "summary"),
    "quantities": (FRAME.assign(Zürich="1.5 kg").to_csv(index=False), "'Zürich' ('1.5 kg')"),
    "infinity": (DATED + "2024-03-01,1,Inf,3\n", "infinite"),
    "no variance": ("a,b\n1,2\n1,2\n1,2\n", "no variance"),
    "formula": (workbook(a=(FRAME.astype(object).replace(X[5, 1], "=1+1"), {})), "formula"),
    "binary": (bytes(range(256)) * 4, "not a CSV"),
    "cut gzip": (SAME_TABLE["gzip"][:60], "cut short"),
    "cut xlsx": (SAME_TABLE["xlsx"][:900], "not a readable xlsx"),
    "cut npy": (npy(X)[:200], "not a readable npy"),
    "objects": (npy(X.astype(object)), "not a readable npy"),
    "cube": (npy(X[None]), "2-D"),
}


@pytest.mark.parametrize("kind", BAD)
def test_bad_input_gets_a_sentence_and_no_output(run, kind):
    content, cause = BAD[kind]
    status, said = run(content)
    assert status == 1 and cause in said.partition("covshrink: error:")[2]
    assert os.listdir() == ["in.csv"]


CELLS = ["", "1", "2.5", "3,5", "-7", "a", "# a", "NA", '"', "2024-01-01", "1e999", "Total", "date"]


@given(
    st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=6),
    st.sampled_from(",;\t "),
    st.sampled_from([None, 0, 1, 2]),
)
def test_any_text_is_read_or_refused_with_a_message(tmp_path_factory, rows, sep, header):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(map(sep.join, rows)))
    try:
        assert np.isfinite(read(path, Layout(header=header)).numbers.to_numpy()).all()
    except ValueError as error:
        assert str(error).endswith(".")


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5))
def test_numbers_are_read_to_the_last_digit(values):
    for decimal in ".,":
        for minus in "-−":
            row = [repr(v).replace(".", decimal).replace("-", minus) for v in values]
            assert to_numbers([row], [1], row, ";", decimal).tolist() == [values]


@pytest.mark.parametrize(
    "options, name, parameters",
    [
        (
            "--loss stein --standardize",
            "NonlinearShrinkage",
            {"loss": "stein", "standardize": True},
        ),
        (
            "--method qis --assume-centered",
            "NonlinearShrinkage",
            {"method": "qis", "assume_centered": True},
        ),
        ("--method analytical", "NonlinearShrinkage", {"method": "analytical"}),
        ("--method robust --loss stein", "RobustShrinkage", {"loss": "stein"}),
        ("--method cernn", "CERNN", {}),
        ("--method cnr", "CNR", {}),
        ("--method correlated", "CorrelatedShrinkage", {}),
        ("--method robust", "RobustShrinkage", {}),
    ],
)
def test_each_method_gives_the_library_s_precision_and_a_plot(run, options, name, parameters):
    assert run(DATED, "--precision", "--plot", "plot.svg", *options.split())[0] == 0
    assert_close(result(), fit(name, X, **parameters).precision_, 1e-6)
    assert "sample eigenvalue" in Path("plot.svg").read_text()


def test_each_output_format_holds_the_same_matrix(run):
    expected = covshrink.shrink(FRAME)
    for name, load in {
        "out.tsv.gz": lambda name: result(name, sep="\t"),
        "OUT.CSV": result,
        "out.xlsx": lambda name: pd.read_excel(name, index_col=0),
    }.items():
        assert run(DATED, output=name)[0] == 0
        pd.testing.assert_frame_equal(load(name), expected, rtol=1e-12)
    assert "no labels" in run(DATED, output="out.npy")[1]
    assert_close(np.load("out.npy"), expected)


def test_a_label_that_looks_like_a_formula_stays_text(run):
    labels = ["=A1", "@risk", "-1"]
    frame = FRAME.set_axis(labels, axis=1)
    for content in [frame.to_csv(), workbook(a=(frame, {}))]:
        run(content, output="out.xlsx")
        sheet = openpyxl.load_workbook("out.xlsx").active
        for cells in (sheet[1][1:], sheet["A"][1:]):
            assert [(c.value, c.data_type) for c in cells] == [(label, "s") for label in labels]
    assert "apostrophe" in run(frame.to_csv())[1]
    assert list(result().columns) == list(result().index) == ["'=A1", "'@risk", "-1"]


def test_late_listings_are_counted_even_if_most_of_the_first_rows_are_empty(run):
    late = FRAME.copy()
    late.iloc[:20, 1] = late.iloc[:9, 2] = np.nan
    assert "line 2, counted here: 'gold price' (20), 'oil' (9)" in run(late.to_csv())[1]


def test_warnings_name_the_column_in_one_line(run):
    status, said = run(FRAME.assign(stuck=0.1).to_csv())
    assert status == 0 and "covshrink: warning: Constant column(s) set aside: 'stuck'." in said


def test_the_input_is_never_overwritten(run):
    run(DATED)
    os.symlink("in.csv", "soft.csv")
    os.link("in.csv", "hard.csv")
    os.link("in.csv", "hard.png")
    for options in [["-o", name] for name in ("./in.csv", "soft.csv", "hard.csv")] + [
        ["--plot", "hard.png"]
    ]:
        status, said = run(DATED, *options)
        assert status == 1 and "never overwritten" in said
    assert Path("in.csv").read_bytes() == DATED.encode()


@pytest.mark.parametrize(
    "failure, status", [(OSError(28, "No space left"), 1), (KeyboardInterrupt, 130)]
)
def test_a_failure_while_writing_leaves_the_old_output(run, monkeypatch, failure, status):
    def half(path, *rest):
        path.write_text("half")
        raise failure

    monkeypatch.setattr("covshrink.cli.main.write", half)
    Path("out.csv").write_text("old")
    assert run(DATED, "--plot", "plot.png")[0] == status
    assert Path("out.csv").read_text() == "old" and sorted(os.listdir()) == ["in.csv", "out.csv"]


@pytest.mark.parametrize(
    "options, cause",
    [
        (["-o", "out.mat"], "must end in"),
        (["-o", "absent/out.csv"], "folder does not exist"),
        (["--plot", "plot.csv"], ".png"),
        (["--index", "day"], "no column 'day'"),
        (["--header", "99"], "past the end"),
        (["--encoding", "klingon"], "klingon"),
        (["--encoding", "ascii"], "not valid ascii"),
    ],
)
def test_bad_options(run, options, cause):
    status, said = run(DATED, *options)
    assert status == 1 and cause in said and os.listdir() == ["in.csv"]


def test_usage_and_version(capsys):
    for arguments, status in [
        ([], 2),
        (["in.csv", "--method", "cnr", "--loss", "stein"], 2),
        (["in.csv", "--method", "qis", "--loss", "stein"], 2),
        (["a.csv", "--demo"], 2),
        (["--help"], 0),
        (["--version"], 0),
    ]:
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        assert stop.value.code == status
    assert capsys.readouterr().out.endswith(f"covshrink {covshrink.__version__}\n")


def test_the_demo_shows_auto_shrinkage_ahead(capsys):
    assert main(["--demo"]) == 0
    lines = capsys.readouterr().out.splitlines()
    rows = [
        line.replace(",", "").split()[-2:]
        for line in lines
        if line.startswith(("sample", "linear", "covshrink."))
    ]
    sample, linear, nonlinear, auto = np.array(rows, dtype=float)
    assert auto[0] < sample[0] and auto[1] > max(sample[1], linear[1], nonlinear[1])


def test_the_installed_command_works_in_a_pipe(tmp_path):
    command = [Path(sys.executable).with_name("covshrink"), "-", "--method", "qis"]
    done = subprocess.run(command, input=DATED.encode(), capture_output=True, cwd=tmp_path)
    assert done.returncode == 0 and b"Read 24 rows" in done.stderr
    assert_close(result(io.BytesIO(done.stdout)), covshrink.shrink(X, method="qis"))


def test_the_correlation_matrix(run):
    assert "correlation matrix" in run(DATED, "--correlation")[1]
    covariance = covshrink.shrink(X)
    deviations = np.sqrt(covariance.diagonal())
    assert_close(result(), covariance / np.outer(deviations, deviations))


def test_auto_takes_gaps_and_counts_them(run):
    frame = FRAME.copy()
    frame.iloc[:3, 1] = frame.iloc[7, 0] = np.nan
    assert "--method auto" in run(frame.to_csv())[1]
    flags = ["--method", "auto", "--missing", "-1e30", "--plot", "plot.svg"]
    status, said = run(frame.fillna(-1e30).to_csv(), *flags)
    assert status == 0 and "Missing values: 4 of 72." in said
    assert_close(result(), covshrink.AutoShrinkage().fit(frame).covariance_, 1e-6)
    assert "Infinite values" in run(frame.fillna(np.inf).to_csv(), "--method", "auto")[1]


def test_dynamic_forecasts_from_a_ragged_long_table_in_any_order(run):
    frame = FRAME.copy()
    frame.iloc[:5, 0] = np.nan
    long = frame.melt(ignore_index=False).dropna().to_csv(date_format="%d/%m/%Y")
    flags = "--method dynamic --horizon 21 --long date,variable,value --plot plot.svg"
    status, said = run(long, *flags.split())
    assert status == 0 and "Missing values: 5 of 72." in said and "warning" not in said
    assert_close(result(), covshrink.DynamicShrinkage().fit(frame).forecast(21))


MONTHS = pd.date_range("1967-09-01", periods=24, freq="MS", name="date")
DATE_FORMATS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%Y%m", "%Y%m%d", "%b %Y", "%b-%y", "%d-%b-%y"]


@pytest.mark.parametrize("form", [*DATE_FORMATS, "%m/%d/%Y %I:%M %p", "parts", "serial"])
def test_dynamic_follows_the_dates_however_they_are_written(run, form):
    index = {
        "parts": pd.MultiIndex.from_arrays([MONTHS.month, MONTHS.year], names=["month", "year"]),
        "serial": (MONTHS - pd.Timestamp("1899-12-30")).days,
    }.get(form, MONTHS)
    frame = FRAME.set_axis(index)
    status, said = run(frame.to_csv(date_format=form), "--method", "dynamic")
    assert status == 0 and "warning" not in said
    expected = result()
    status, said = run(frame.iloc[::-1].to_csv(date_format=form), "--method", "dynamic")
    assert status == 0 and "rows were reversed" in said and result().equals(expected)
    swapped = [*range(9), 10, 9, *range(11, 24)]
    for order, line in [(swapped, 12), (swapped[::-1], 16)]:
        status, said = run(frame.iloc[list(order)].to_csv(date_format=form), "--method", "dynamic")
        assert status == 1 and "out of order" in said and f"order: line {line} " in said


def test_the_file_with_the_newest_date_first(run):
    path = Path(__file__).parent / "files" / "newest_first.csv"
    assert "rows were reversed" in run(path.read_bytes(), "--method", "dynamic")[1]
    assert_close(result(), covshrink.DynamicShrinkage().fit(result(path)[::-1]).covariance_)


def test_strict_makes_the_library_s_warnings_errors_too(run):
    status, said = run(FRAME.assign(stuck=0.1).to_csv(), "--strict")
    assert status == 1 and "'stuck'" in said and os.listdir() == ["in.csv"]
    assert run(DATED, "--strict")[0] == 0


SIX = pd.DataFrame(correlated(20, 6), columns=list("abcdef"))
SPOTS = pd.DataFrame({"lon": [5, 100, 8, 120, 9, -70.5], "lat": [1, 2, 40, 4, 50, -6]}, list(SIX))
APART = pd.DataFrame(
    np.abs(SPOTS.lat.to_numpy()[:, None] - SPOTS.lat.to_numpy()), list(SIX), list(SIX)
)
GROUPS = pd.Series(["x", "y", "x", "y", "z z", "z z"], list(SIX), name="sector")
STRUCTURES = {
    "blocks": (GROUPS[::-1].to_csv(), covshrink.Blocks(GROUPS)),
    "blocks, no header": (
        GROUPS[::-1].to_csv(header=False, sep=";") + "g;x\n",
        covshrink.Blocks(GROUPS),
    ),
    "blocks, a workbook": (workbook(a=(GROUPS, {})), covshrink.Blocks(GROUPS)),
    "positions on the globe": (
        SPOTS.iloc[::-1, ::-1].assign(city="Oslo").to_csv(sep=";", decimal=","),
        covshrink.Positions(SPOTS, lonlat=True),
    ),
    "positions from R": (
        SPOTS.set_axis(["x", "y"], axis=1)[::-1].to_csv(sep=" ", index_label=False),
        covshrink.Positions(SPOTS),
    ),
    "positions, with more columns and lines": (
        SPOTS.set_axis(["decimalLongitude", "Lat (deg)"], axis=1)
        .assign(**{"lat_error_km": 1})
        .to_csv()
        + "z,,,\n",
        covshrink.Positions(SPOTS, lonlat=True),
    ),
    "positions, a triangle with no header": (
        APART.where(np.tri(6, k=-1, dtype=bool)).to_csv(header=False),
        covshrink.Positions(APART),
    ),
    "positions, distances": (APART.iloc[::-1, ::-1].to_csv(), covshrink.Positions(APART)),
}


@pytest.mark.parametrize("kind", STRUCTURES)
def test_a_file_of_structure_is_matched_by_label(run, kind):
    content, structure = STRUCTURES[kind]
    Path("known").write_bytes(content.encode() if isinstance(content, str) else content)
    flag = "--" + re.match(r"\w+", kind)[0]
    assert run(SIX.to_csv(), "--method", "auto", flag, "known")[0] == 0
    assert_close(result(), covshrink.AutoShrinkage(structure=structure).fit(SIX).covariance_, 1e-6)


def test_positions_are_matched_by_number_too(run):
    expected = covshrink.AutoShrinkage(structure=covshrink.Positions(SPOTS)).fit(SIX).covariance_
    Path("known").write_text(SPOTS.set_axis(range(1, 7))[::-1].to_csv(header=["x", "y"]))
    floats = SIX.set_axis(np.arange(1.0, 7), axis=1).to_csv()
    for content in npy(SIX), floats:
        said = run(content, "--method", "auto", "--positions", "known", output="out.npy")[1]
        assert "Took 'x', 'y' as the coordinates" in said
        assert_close(np.load("out.npy"), expected, 1e-6)


def test_structures_combine_and_serve_data_with_no_labels(run):
    Path("known").write_text(GROUPS.to_csv(index=False))
    flags = "--method auto --grid 3x2 --blocks known"
    assert run(npy(SIX), *flags.split(), output="out.npy")[0] == 0
    both = [covshrink.Grid(3, 2), covshrink.Blocks(GROUPS)]
    assert_close(np.load("out.npy"), covshrink.AutoShrinkage(structure=both).fit(SIX).covariance_)


@pytest.mark.parametrize(
    "flags, content, cause",
    [
        ("--grid 3x3", "", "--grid 3x3 is for 9 columns, but the table has 6"),
        (
            "--blocks known.csv",
            GROUPS[:5].to_csv(),
            "these have none: 'f'",
        ),
        (
            "--blocks known.csv",
            GROUPS.to_csv(index=False, header=False)[:8],
            "known.csv: Each line",
        ),
        (
            "--positions known.csv",
            SPOTS.assign(id=list(SIX)).to_csv(index=False),
            "start with a label",
        ),
        ("--positions known.csv", SPOTS.to_csv() + "a,1,2", "more than once: 'a'"),
        ("--blocks absent.csv", "", "absent.csv: No such file"),
        ("--positions known.csv", GROUPS.to_csv(), "known.csv: Line 2, column 'sector'"),
        ("--positions known.csv -o known.csv", SPOTS.to_csv(), "never overwritten"),
    ],
)
def test_a_structure_that_does_not_fit_says_why(run, flags, content, cause):
    Path("known.csv").write_text(content)
    status, said = run(SIX.to_csv(), "--method", "auto", *flags.split())
    assert status == 1 and cause in said


SPOKEN = {
    "a covariance matrix": (FRAME.cov().to_csv(), "", "looks like a covariance matrix"),
    "units": ((FRAME * [1e-9, 1, 1e9]).to_csv(), "", "Use --standardize"),
    "square": (pd.DataFrame(correlated(21, 20)).to_csv(), "--method qis", "Use --method quest"),
    "prices": ((FRAME.abs() + 1).to_csv(), "--method dynamic", "--method dynamic needs returns."),
    "repeated rows": (
        pd.DataFrame(correlated(6, 20)[[0, *range(6)]]).to_csv(),
        "",
        "--method auto",
    ),
    "a constant": (FRAME.assign(X=1.0).to_csv(), "", "'X'"),
    "overflow": ((FRAME * 1e200).to_csv(), "", "Rescale the table"),
}


@pytest.mark.parametrize("kind", SPOKEN)
def test_the_library_s_messages_name_flags(run, kind):
    content, flags, words = SPOKEN[kind]
    said = run(content, *flags.split())[1]
    assert words in said and not re.search(r"\w=|\w\((?!s\))|Shrinkage|\w_\w| X\b", said), said


@pytest.mark.parametrize(
    "flags",
    [
        "--horizon 5",
        "--method dynamic --horizon 0",
        "--method dynamic --standardize",
        "--method auto --loss stein",
        "--precision --correlation",
        "--grid 3x4",
        "--method auto --grid 3by4",
        "--long a,b,c --transpose",
    ],
)
def test_flags_that_do_not_go_together(flags):
    with pytest.raises(SystemExit, match="2"):
        main(["in.csv", *flags.split()])
