"""The kinds of file that users bring: each is read rightly, or draws a doubt that names its flag.

The files in tests/files are made up, in the shapes that well-known sources use.
"""

import gzip
import io
import shlex
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from helpers import assert_close, correlated

import covshrink
from covshrink.cli import unpacking
from covshrink.cli.main import main
from covshrink.cli.reading import Layout, read

FILES = Path(__file__).parent / "files"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command on `content`; give its status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(content, flags="", output="out.npy"):
        Path("in").write_bytes(content.encode() if isinstance(content, str) else content)
        status = main(["in", "-o", output, "--method", "qis", *shlex.split(flags)])
        return status, "".join(capsys.readouterr())

    return run


def check(run, content, flags, expected, stop="", sure=True):
    """With `flags` the command finds `expected`. Without, it stops and says `stop`, if given.

    On evidence that is not `sure`, it says that in a warning, and stops only under --strict.
    """
    if stop and not sure:
        status, said = run(content, output="anyway.npy")
        assert status == 0 and stop in said.partition("warning:")[2], said
    if stop:
        status, said = run(content, "" if sure else "--strict")
        assert status == 1 and stop in said and not Path("out.npy").exists(), said
    status, said = run(content, flags)
    assert status == 0 and "--transpose" not in said, said
    assert "Read {} rows and {} columns".format(*np.shape(expected)) in said
    assert_close(np.load("out.npy"), covshrink.shrink(np.asarray(expected), method="qis"), 1e-10)
    return said


def table(name, **options):
    return pd.read_csv(FILES / name, **{"index_col": 0} | options)


def pivoted(name):
    return table(name, index_col=None).pivot(index="date", columns="ticker", values="ret")


SAMPLES = {
    "sentinel.csv": (
        "--missing -99.99 --drop-incomplete",
        table("sentinel.csv", skiprows=2)[3:],
        "--missing -99.99",
    ),
    "transform_row.csv": ("--odd-rows drop", table("transform_row.csv")[1:], "2 ('Transform:')"),
    "stdev_footer.csv": ("--odd-rows drop", table("stdev_footer.csv")[:-2], "16 ('StDev')"),
    "spectra_header.csv": ("", table("spectra_header.csv")),
    "long.csv": ("--long date,ticker,ret", pivoted("long.csv"), "--long date,ticker,ret"),
    "long_ticker_first.csv": (
        "--long date,ticker,ret",
        pivoted("long_ticker_first.csv"),
        "--long date,ticker,ret",
    ),
    "genes.gct": (
        "--transpose",
        table("genes.gct", sep="\t", skiprows=2, index_col=[0, 1]).T,
        "--transpose",
    ),
    "geo.txt": ("--transpose", table("geo.txt", sep="\t", comment="!").T),
    "two_tables.csv": ("--table 1", table("two_tables.csv", nrows=12), "2: lines 17 to 18"),
    "two_comments.txt": ("", np.loadtxt(FILES / "two_comments.txt")),
    "yfinance.csv": ("", table("yfinance.csv", header=[0, 1])),
    "caldt.csv": ("", table("caldt.csv")),
    "year_month.csv": ("", table("year_month.csv", index_col=[0, 1])),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_the_sample_files(run, name):
    check(run, (FILES / name).read_bytes(), *SAMPLES[name])


def test_a_workbook_with_styled_empty_cells_at_its_edge(run):
    expected = pd.read_excel(FILES / "styled_edge.xlsx", nrows=14, index_col=0).iloc[:, :4]
    check(run, (FILES / "styled_edge.xlsx").read_bytes(), "", expected)


@pytest.mark.parametrize(
    "name, flags, labels",
    [
        ("yfinance.csv", "", ["Close AAA", "Close BBB", "Open AAA", "Open BBB"]),
        ("spectra_header.csv", "", ["400.5", "401.0", "401.5", "402.0"]),
        ("long_ticker_first.csv", "--long 2,1,3", ["A", "B", "C"]),
        ("long.csv", "--long date,ticker,ret --exclude B", ["A", "C"]),
        ("genes.gct", "--transpose", [f"p{i}" for i in range(30)]),
        ("genes.gct", "--transpose --index Description", [f"G{i}" for i in range(30)]),
        ("geo.txt", "--transpose", [f"{1000 + i}_at" for i in range(30)]),
        ("geo.txt", "", ["GSM1", "GSM2", "GSM3", "GSM4"]),
        ("two_tables.csv", "--table 2", ["A", "B", "C"]),
    ],
)
def test_the_labels_of_the_result(run, name, flags, labels):
    assert run((FILES / name).read_bytes(), flags, "out.csv")[0] == 0
    assert Path("out.csv").read_text().splitlines()[0].split(",")[1:] == labels


# One table, dressed in the manner of each source.

N = 24
X = (2 * correlated(N, 4)).round(2)
NAMES = ["Food", "Beer", "Oil", "Gold"]
DAYS = pd.bdate_range("2024-01-08", periods=N, name="date")
MONTHS = pd.date_range("1999-07-01", periods=N, freq="MS", name="date")
PLAIN = pd.DataFrame(X, columns=NAMES)
DATED = PLAIN.set_axis(DAYS)
SAMPLED = PLAIN.set_axis(pd.Index([f"s{i}" for i in range(N)], name="sample"))
NAMED = PLAIN.set_axis(pd.Index([a + b for a in "BDKL" for b in "aeiouy"], name="place"))
LONG = DATED.rename_axis(columns="ticker").stack().rename("ret").reset_index()
PERMNO = LONG.assign(
    date=LONG.date.dt.strftime("%Y%m%d"),
    ticker=LONG.ticker.map(dict(zip(NAMES, [10107, 14593, 84788, 93436], strict=True))),
).rename(columns={"ticker": "PERMNO", "ret": "RET"})
SERIAL = (DAYS - pd.Timestamp("1899-12-30")).days


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def keyed(at=0, header=True, **columns):
    """The table with these further columns, from position `at`."""
    frame = pd.concat([PLAIN.iloc[:, :at], pd.DataFrame(columns), PLAIN.iloc[:, at:]], axis=1)
    return csv(frame, header=header)


def with_row(frame, at, label, values, **options):
    row = pd.DataFrame([values], [label], NAMES)
    body = frame.set_axis(frame.index.astype(str))
    return pd.concat([body[:at], row, body[at:]]).rename_axis(frame.index.name).to_csv(**options)


def french(labels=NAMES, sep=",", values=X):
    def block(title, dates, values):
        rows = [
            sep.join([d, *(f"{v:7.2f}" for v in row)]) for d, row in zip(dates, values, strict=True)
        ]
        return ["", f"  {title}", sep.join(["", *labels]), *rows, ""]

    months = MONTHS.strftime("%Y%m")
    lines = [
        "This file was created using the 202412 CRSP database.",
        "It holds value-, equal-, and size-weighted returns, by industry, for 4 portfolios.",
        "",
        "Missing data are indicated by -99.99 or -999.",
        *block("Average Value Weighted Returns -- Monthly", months, values),
        *block("Average Equal Weighted Returns -- Monthly", months, 2 * values),
        *block("Annual Returns", ["  2000", "  2001"], values[:2]),
        "Copyright 2024 a university",
    ]
    return "\r\n".join(lines)


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def saved(save, *args, **options):
    save(file := io.BytesIO(), *args, **options)
    return file.getvalue()


def prices(**levels):
    columns = pd.MultiIndex.from_product(levels.values(), names=list(levels))
    return DATED.set_axis(columns, axis=1).rename_axis("Date")


def spectra(labels, frame=SAMPLED, **options):
    return frame.set_axis(labels, axis=1).to_csv(**options)


TWO_LEVELS = prices(Price=["Close", "Open"], Ticker=["AAA", "BBB"])
GENES = SAMPLED.T.rename_axis("gene")
HEADER, BODY = DATED.to_csv().split("\n", 1)

READ_AS_THEY_ARE = {
    "yyyymmdd, last": keyed(4, when=DAYS.strftime("%Y%m%d")),
    "yyyymmdd, newest first": keyed(d=DAYS[::-1].strftime("%Y%m%d")),
    "yyyymmdd, no header": keyed(header=False, d=DAYS.strftime("%Y%m%d")),
    "yyyymmdd as floats": keyed(d=DAYS.strftime("%Y%m%d.0")),
    "yyyymm": keyed(mcaldt=MONTHS.strftime("%Y%m")),
    "yyyymm, any label": keyed(2, Monat=MONTHS.strftime("%Y%m")),
    "yyyymmddhhmm": keyed(start=DAYS.strftime("%Y%m%d0930")),
    "years, any label": keyed(Jahr=range(1990, 1990 + N)),
    "month, then year": keyed(Month=MONTHS.month, Year=MONTHS.year),
    "year, month and day, last": keyed(4, YR=DAYS.year, MO=DAYS.month, DD=DAYS.day),
    "year and quarter": keyed(year=2000 + np.arange(N) // 4, qtr=1 + np.arange(N) % 4),
    "year and month's name": keyed(year=MONTHS.year, month=MONTHS.strftime("%b")),
    "serial dates": keyed(TradeDate=SERIAL),
    "date and hour": keyed(date=DAYS[np.arange(N) // 6], hour=np.arange(N) % 6),
    "months in German": keyed(
        Datum=[f"{m} 20{y}" for y in range(20, 26) for m in ["Jan", "Mär", "Apr", "Sep"]]
    ),
    "yfinance by ticker": prices(Ticker=["AAA", "BBB"], Price=["Close", "Open"]).to_csv(),
    "yfinance, one ticker": prices(Price=NAMES, Ticker=["AAA"]).to_csv(),
    "yfinance, one price": prices(Price=["Close"], Ticker=NAMES).to_csv(),
    "merged header cells": saved(TWO_LEVELS.to_excel),
    "wavenumbers, falling": spectra([4000.5, 3998.1, 3996.2, 3994.3]),
    "wavelengths by name": spectra([400.5, 401.0, 401.5, 402.0], NAMED),
    "maturities": spectra([0.25, 0.5, 1, 2], DATED),
    "stock codes": spectra([7203, 6758, 9984, 8306], DATED),
    "settings above": "Instrument,X1\nExposure,100\nAverages,8\n\n" + SAMPLED.to_csv(),
    "size above": f"{N},4\n" + SAMPLED.to_csv(),
    "comments all over": saved(np.savetxt, X[:9], header="run 7\n1 2 3 4", footer="seed 5")
    + saved(np.savetxt, X[9:], footer="end of 24 rows"),
    "commented header": saved(np.savetxt, X, header="made on day 3\nFood Beer Oil Gold"),
    "comments, commas": saved(np.savetxt, X, delimiter=",", header="n, p = 24, 4\nmocks"),
    "Matlab's comments": saved(np.savetxt, X, header="12 mocks\nrun 7", comments="% "),
    "Octave's text": saved(np.savetxt, X, header="name: X\ntype: matrix\nrows: 24\ncolumns: 4"),
    "# over row numbers": keyed(**{"#": range(1, N + 1)}),
    "a zip": zipped(**{"a.CSV": DATED.to_csv(), "__MACOSX/._a.CSV": "", "README.txt": "Hello"}),
    "a zipped workbook": zipped(book=saved(DATED.to_excel)),
    "npz": saved(np.savez_compressed, X=X, names=NAMES, rate=250, t=np.arange(N)),
    "npz with dates": saved(np.savez, np.c_[DAYS.strftime("%Y%m%d").astype(int), X]),
    "mat": saved(scipy.io.savemat, {"fs": 250, "X": X, "who": "me"}, do_compression=True),
    "mat, sparse": saved(scipy.io.savemat, {"X": scipy.sparse.csc_array(X)}),
    "Parquet": saved(PLAIN.to_parquet),
    "Parquet, dated": saved(DATED.to_parquet),
    "Parquet, with an index of numbers": saved(PLAIN.set_axis(X[:, 0]).to_parquet),
    "Parquet, dates last": saved(PLAIN.assign(when=DAYS.date).convert_dtypes().to_parquet),
    "Parquet, of text": saved(DATED.astype(str).to_parquet),
    "Parquet, two levels, gzipped": gzip.compress(saved(TWO_LEVELS.to_parquet)),
}


@pytest.mark.parametrize("kind", READ_AS_THEY_ARE)
def test_a_file_that_is_plain_needs_no_flag(run, kind):
    assert "warning" not in check(run, READ_AS_THEY_ARE[kind], "", X)


DROP, SPREAD = "--odd-rows drop", "--long date,ticker,ret"
DESCRIBED = pd.concat([NAMED, NAMED.describe()])
NEEDS_A_FLAG = {
    # Stray rows
    "FRED-QD": (f"{HEADER}\nfactors,1,0,0,1\ntransform,5,5,2,1\n{BODY},,,,\n", DROP),
    "codes under integer dates": (
        with_row(PLAIN.set_axis(MONTHS.strftime("%Y%m")), 0, "tcode", [5] * 4),
        DROP,
    ),
    "a year among months": (
        with_row(PLAIN.set_axis(MONTHS.strftime("%Y%m")), 6, "1999", X[0]),
        DROP,
    ),
    "a year among dates": (with_row(DATED, N, "2024", X[0]), DROP),
    "a subtotal": (with_row(DATED, 18, "January 2024 total", X[:18].sum(0)), DROP),
    "a word in another language": (with_row(DATED, N, "Mittelwert", X[3]), DROP),
    "year to date": (with_row(DATED, N, "YTD 2024", X[3]), DROP),
    "a percentile": (with_row(DATED, N, "95%", X[3]), DROP),
    "no label among dates": (with_row(DATED, N, "", X[3]), DROP),
    "weights among samples": (with_row(SAMPLED, 0, "weight", X[3]), f"{DROP}"),
    "a word among numbers": (with_row(PLAIN.rename_axis("id"), N, "Sharpe", X[3]), DROP),
    "a word among names": (with_row(NAMED, 9, "Subtotal", X[3]), DROP),
    "pandas' describe": (DESCRIBED.to_csv(), DROP),
    "a sum among names": (with_row(NAMED, N, "World", X.sum(0)), DROP),
    "a sum with no labels": (with_row(PLAIN, N, "", X.sum(0).round(2), index=False), DROP),
    "mean and deviation with no labels": (
        csv(pd.concat([PLAIN, PLAIN.agg(["mean", "std"]).round(2)])),
        DROP,
    ),
    "wavelengths in a first row": (saved(np.save, np.vstack([[400, 410, 420, 430], X])), DROP),
    "a footer in a workbook": (saved(pd.concat([DATED, DATED.agg(["min", "max"])]).to_excel), DROP),
    "a column of means": (
        GENES.assign(AveExpr=X.mean(0)).to_csv(),
        f"--transpose {DROP}",
        "",
        "--transpose",
    ),
    # Numbers as labels
    "wavelengths, no labels": (spectra([400.5, 401.5, 402.5, 403.5], index=False), "--header 1"),
    "masses, unsorted": (spectra([301.14, 118.09, 520.34, 203.05]), "--header 1"),
    "numbers and a word": (spectra([0.5, 1.5, 2.5, "fat"], index=False), "--header 1"),
    # Dates as numbers
    "serial dates, any label": (keyed(Tag=SERIAL), "--index Tag"),
    "serial dates, last": (keyed(4, Tag=SERIAL), "--index Tag"),
    "seconds since 1970": (keyed(ts=1_700_000_000 + np.cumsum(np.arange(N) % 7 + 1)), "--index ts"),
    "decimal years": (keyed(t=(2000 + np.arange(N) / 12).round(2)), "--index t"),
    "Matlab's datenum": (saved(scipy.io.savemat, {"D": np.c_[SERIAL + 693960, X]}), "--index 1"),
    "year and month in Spanish": (keyed(año=MONTHS.year, mes=MONTHS.month), "--index 'año,mes'"),
    # Long tables
    "value first": (csv(LONG[["ret", "ticker", "date"]]), SPREAD),
    "shuffled": (
        csv(
            LONG.sample(frac=1, random_state=0).sort_values(
                "ticker", key=lambda t: t.map(NAMES.index)
            )
        ),
        SPREAD,
    ),
    "long Parquet": (saved(LONG.set_index(["date", "ticker"]).to_parquet), SPREAD),
    "long, no header": (csv(LONG, header=False), "--long 1,2,3", "--long"),
    "CRSP": (
        csv(PERMNO[["PERMNO", "date", "RET"]].sort_values(["PERMNO", "date"])),
        "--long date,PERMNO,RET",
    ),
    "CRSP, more columns": (
        csv(PERMNO.assign(TICKER=LONG.ticker, PRC=LONG.ret + 50)),
        "--long date,PERMNO,RET",
        "--long date,",
    ),
    "year, month, name": (
        csv(
            LONG.assign(date=MONTHS.year.repeat(4), month=MONTHS.month.repeat(4)).rename(
                columns={"date": "year"}
            )
        ),
        "--long year,month,ticker,ret",
    ),
    "sample, gene, value": (
        csv(SAMPLED.rename_axis(columns="gene").stack().rename("value").reset_index()),
        "--long sample,gene,value",
    ),
    "whole numbers for both keys": (
        csv(
            PLAIN.set_axis(range(4), axis=1)
            .stack()
            .rename_axis(["a", "b"])
            .rename("y")
            .reset_index()
        ),
        "--long a,b,y",
    ),
    # Several tables
    "French's library": (zipped(**{"Industries.CSV": french()}), "--table 1", "3 table(s)"),
    "French's deciles": (french(["Lo", "2", "3", "4"]), "--table 1", "Equal Weighted"),
    "French's text files": (french(sep=" "), "--table 1", "3 table(s)"),
    "no line between tables": (f"{HEADER}\n{BODY}" * 2, "--table 2", "--table N"),
    "tables of two widths": (
        DATED.to_csv() + "\n" + DATED[["Oil"]].to_csv(),
        "--table 1",
        "--table N",
    ),
    "numbers as the second header": (
        spectra([1, 2, 3, 4], 2 * DATED) + "\nLater\n" + spectra([5, 6, 7, 8], DATED),
        "--table 2",
        "--table N",
    ),
    "arrays, by name": (saved(np.savez, a=2 * X, b=X), "--table b", "2: b, 24 x 4"),
    "matrices, by number": (saved(scipy.io.savemat, {"a": 2 * X, "b": X}), "--table 2", "1: a"),
    # Variables in rows
    "channels in rows": (saved(scipy.io.savemat, {"eeg": X.T}), "--transpose", ""),
    "dates across": (DATED.T.to_csv(), "--transpose", ""),
    "years across": (
        PLAIN.set_axis(range(2000, 2024)).T.rename_axis("Country").to_csv(),
        "--transpose",
        "",
    ),
    "gene numbers": (
        GENES.set_axis([7157, 672, 1956, 4609]).rename_axis("gene_id").to_csv(),
        "--transpose",
        "",
    ),
    "spectra in columns": (
        GENES.set_axis([400.5, 401, 401.5, 402]).rename_axis("Wavelength (nm)").to_csv(),
        "--transpose",
        "",
    ),
}


# An ordinary table may look like these.
ONLY_SUSPECT = {
    "weights among samples",
    "a word among numbers",
    "a word among names",
    "wavelengths in a first row",
    "serial dates, any label",
    "serial dates, last",
    "seconds since 1970",
    "decimal years",
    "Matlab's datenum",
    "year and month in Spanish",
    "whole numbers for both keys",
}


@pytest.mark.parametrize("kind", NEEDS_A_FLAG)
def test_a_file_in_doubt_names_the_flag_that_reads_it(run, kind):
    content, flags, *stop = NEEDS_A_FLAG[kind]
    if len(stop) == 2:  # the doubt arises only under this flag
        assert run(content, stop[1])[0] == 1
    check(run, content, flags, X, stop[0] if stop else flags, kind not in ONLY_SUSPECT)


@pytest.mark.parametrize("content", [GENES.to_csv(), DATED.T.to_csv()], ids=["genes", "dates"])
def test_labels_that_suggest_variables_in_rows_get_a_warning(run, content):
    assert "If so, pass --transpose" in run(content)[1]


def test_two_tables_side_by_side_get_a_warning(run):
    for shift, warned in [(7, True), (0, False)]:
        frame = DATED.copy()
        frame.insert(2, "date", DAYS + pd.Timedelta(days=shift))
        assert ("not matched by date" in run(frame.to_csv())[1]) == warned


def test_following_other_advice_does_not_get_a_long_table_through(run):
    for flags in ["--exclude ticker", "--index date", "--index ticker"]:
        status, said = run(csv(LONG), flags)
        assert status == 1 and "--long" in said, flags


def test_a_long_table_with_a_pair_twice_is_refused(run):
    assert (
        "Line 98 repeats '2024-01-08' and 'Oil'"
        in run(csv(pd.concat([LONG, LONG[2:3]])), SPREAD)[1]
    )


def test_odd_rows_can_be_kept(run):
    check(run, with_row(DATED, N, "Today", X[3]), "--odd-rows keep", np.vstack([X, X[3]]))


# Codes for gaps

CODES = "-99.99 -99 -999 -9999 -999.25 999 9999 -66 -8888 -32768 1e+20 -9.99e+33 9.96921e+36"


@pytest.mark.parametrize("count", [1, 3, 20])
@pytest.mark.parametrize("code", CODES.split())
def test_a_code_for_gaps_is_named_and_can_be_declared(run, code, count):
    frame = pd.concat([PLAIN[:count].assign(Oil=float(code)), PLAIN]) / [4, 4, 1, 4]
    frame.loc[frame.Oil.abs() < 50, "Oil"] /= 4
    flags = f"--missing {code}"
    sure = code not in ("-66", "-8888")
    check(run, csv(frame[::-1]), flags + " --drop-incomplete", X[::-1] / 4, flags, sure)


def test_codes_in_other_settings(run):
    survey = np.random.default_rng(0).integers(1, 6, (N, 4))
    for values, codes in [
        (survey, [99, 99]),
        (survey, [-9, -9]),
        (X, [-66, -66, -77, -77, -88, -88, -99]),
        (X + 1000, [-1] * 3),
    ]:
        rows = [[1, code, 2, 3] + values[0] * [1, 0, 1, 1] for code in codes]
        content = csv(pd.DataFrame(np.vstack([values, rows]), columns=NAMES))
        flags = " ".join(f"--missing {code}" for code in sorted(set(codes)))
        check(run, content, flags + " --drop-incomplete", values, flags, 99 in codes)
        Path("out.npy").unlink()


def test_a_code_inside_the_range_of_the_data(run):
    frame = pd.concat([100 * PLAIN, PLAIN[:8].assign(Oil=-99.99)])
    check(run, csv(frame), "--missing -99.99 --drop-incomplete", 100 * X, "--missing -99.99")


def test_one_code_declared_does_not_hide_another(run):
    content = DATED.to_csv() + "2024-03-01,1,-99.99,2,-999\n"
    assert "pass --missing -999." in run(content, "--missing -99.99")[1]
    check(run, content, "--missing -99.99,-999 --drop-incomplete", X)
    check(run, content, "--missing none", np.vstack([X, [1, -99.99, 2, -999]]))


def test_a_code_in_single_precision(run):
    single = np.vstack([X, [1, -99.99, 2, 3]]).astype("f4")
    for array in (single, single.astype(float)):
        assert "--missing -99.99." in run(saved(np.save, array))[1]
        assert "Read 24 rows" in run(saved(np.save, array), "--missing -99.99 --drop-incomplete")[1]


def test_letters_as_codes_leave_the_labels_alone(run):
    early = pd.DataFrame({"date": pd.Timestamp("2024-01-05"), "ticker": NAMES, "ret": list("CBCC")})
    frame = pd.concat([early, LONG]).replace({"ticker": {"Food": "C", "Beer": "NA"}})
    flags = f"{SPREAD} --missing B --missing C --drop-incomplete"
    assert "declare it with --missing" in run(csv(frame), SPREAD)[1]
    check(run, csv(frame), flags, X)
    for content in (
        with_row(SAMPLED, 5, "s99", ["ND"] * 4),
        saved(
            pd.concat([PLAIN.astype(str), PLAIN[:1].map(lambda _: "ND")])
            .reset_index(drop=True)
            .to_parquet
        ),
    ):
        assert "'ND' is not a number" in run(content)[1]
        check(run, content, "--missing ND --drop-incomplete", X)


# No false alarms


@pytest.mark.parametrize(
    "name, options, flag",
    [
        ("counts.csv", {"index_col": None}, None),
        ("sorted_by_age.csv", {"index_col": None}, None),
        ("named_controls.csv", {}, "--odd-rows keep"),
        ("factorial.csv", {"index_col": None}, "--index none"),
        ("licenses.zip", {"index_col": None}, None),
    ],
)
def test_an_ordinary_file_goes_through(run, name, options, flag):
    content, expected = (FILES / name).read_bytes(), table(name, **options)
    said = check(run, content, "", expected)
    assert ("warning" in said) == bool(flag) and ("--long" in said) == (name == "factorial.csv")
    assert not flag or flag in said
    check(run, content, f"--strict {flag or ''}", expected)


def test_a_year_beside_one_variable_is_the_second_variable_if_it_repeats(run):
    coins = pd.DataFrame({"mass": X[:, 0], "year": 2000 + np.arange(N) * 7 % 5})
    assert "--index none" in check(run, csv(coins), "", coins)
    assert "--index year" in check(run, csv(coins), "", coins)


def test_numbers_that_are_taken_as_labels_are_reported(run):
    years = range(1990, 1990 + N)
    assert "Took 'Jahr' to label the rows" in check(run, keyed(Jahr=years), "--strict", X)
    alone = csv(pd.DataFrame({"year": years, "gold": X[:, 0]}))
    assert "warning: The result is 1 x 1. Took 'year'" in run(alone)[1]
    assert "Read 24 rows and 2 columns" in run(alone, "--index none")[1]


def test_advice_about_a_column_named_x_can_be_copied(run):
    assert "pass --index X;" in run(keyed(X=range(N)))[1]
    frame = PLAIN.set_axis(range(4), axis=1).stack().rename_axis(["X", "b"]).rename("y")
    assert "--long X,b,y." in run(frame.to_csv())[1]


@pytest.mark.parametrize("labels", ["b,bp,na,k", "Na,nan,K,NA", "x,inf,null,y"])
def test_labels_may_be_spelled_as_gaps_are(run, labels):
    assert run(f"{labels}\n{csv(PLAIN, header=False)}", output="out.csv")[0] == 0
    assert Path("out.csv").read_text().startswith(f",{labels}\n")


@pytest.mark.parametrize(
    "column", [[0, 255] * 12, [2.2, 4.4, 6.6, 8.8] * 6, [-2, -1, 0, 1] * 6, [20, 21, 22, 11] * 6]
)
def test_ordinary_values_are_not_codes(run, column):
    frame = PLAIN.assign(Oil=np.random.default_rng(0).permutation(column))
    assert "--missing" not in check(run, csv(frame), "", frame)


@pytest.mark.parametrize(
    "names",
    [
        ["readme_counts.csv"],
        ["licences.csv", "README_first.txt", "LICENSE"],
        ["a.csv", "LICENSE-MIT.txt", "licence.rtf", "guide.pdf"],
    ],
    ids=str,
)
def test_the_table_in_an_archive_is_what_is_least_like_a_note(run, names):
    content = zipped(**dict.fromkeys(names, "Hello") | {names[0]: DATED.to_csv()})
    assert f"Used {names[0]!r}" in check(run, content, "", X)


@pytest.mark.parametrize("value", [["u", "v"], {"a": 1}, [[1.5]], b"\xff"], ids=str)
def test_a_parquet_column_of_anything_else_is_named_and_can_be_excluded(run, value):
    content = saved(PLAIN.assign(tags=[value] * N).to_parquet)
    check(run, content, "--exclude tags", X, "Not numbers: column(s) 'tags'")


def test_the_parquet_file_with_lists(run):
    expected = pd.read_parquet(path := FILES / "list_column.parquet").drop(columns="tags")
    check(run, path.read_bytes(), "--exclude tags", expected, "'tags'")


@pytest.mark.parametrize("output", ["out.csv", "out.tsv", "out.xlsx"])
def test_odd_labels_stay_text_and_come_back(run, output):
    given = pd.read_parquet(FILES / "odd_labels.parquet")
    more = PLAIN.set_axis([" +1+1", "\r@a", 'a "b",\nc', "d\te"], axis=1)
    for frame, formulas in [(given, 1), (more, 2)]:
        said = run(saved(frame.to_parquet), output=output)[1]
        labels = list(frame)
        if output == "out.xlsx":
            back = pd.read_excel(output, index_col=0)
            labels = [label.replace("\r", "\n") for label in labels]
            assert "carriage return" in said
        else:
            back = pd.read_csv(output, index_col=0, sep="," if output == "out.csv" else "\t")
            labels[:formulas] = ["'" + label for label in labels[:formulas]]
        assert list(back.index) == list(back.columns) == labels
        assert_close(back, covshrink.shrink(frame, method="qis"), 1e-10)


def clean_tables():
    rng = np.random.default_rng(0)
    for rows, p in [(12, 3), (30, 2), (60, 12), (10, 40)]:
        normal = rng.standard_normal((rows, p))
        yield from {
            "returns": (6 * rng.standard_t(3, (rows, p))).round(2),
            "prices": (100 + normal.cumsum(axis=0)).round(2),
            "one factor": (normal[:, :1] + 0.1 * normal).round(3),
            "answers": rng.integers(1, 7, (rows, p)),
            "counts": rng.negative_binomial(0.5, 0.02, (rows, p)),
            "percentages": rng.integers(0, 101, (rows, p)),
            "about 2000": (2000 + 20 * normal).astype(int),
            "about 200,000": (200_500 + 500 * normal).astype(int),
            "mixed units": normal * np.geomspace(1e-8, 1e18, p),
        }.items()


@pytest.mark.filterwarnings("error")
def test_ordinary_tables_raise_no_alarm(tmp_path):
    for k, (name, values) in enumerate(clean_tables()):
        frame = pd.DataFrame(values).add_prefix("v")
        dated = frame.set_axis(pd.bdate_range("2020-01-01", periods=len(frame), name="Date"))
        (path := tmp_path / "in.csv").write_text(
            [csv(frame), dated.to_csv(), csv(frame, header=False), frame.to_csv()][k % 4]
        )
        data = read(path, Layout())
        assert np.array_equal(data.numbers, values) and not data.notes, name


@pytest.mark.parametrize(
    "labels",
    [
        "TP53 BRCA1 CDK4 IL6 MYC EGFR AKT1 MAX SOX2 CD8A HES1 KRAS",
        "Ann Bob Cy Di Ed Flo Gus Hal Ida Jo Kim Max",
        "AL AK AZ CA CO NY OH OR PA RI SC SD",
        "ctrl1 ctrl2 ctrl3 ctrl4 ctrl5 ctrl6 t1 t2 t3 t4 t5 t10b",
        "a a a a b b b b c c c c",
    ],
)
def test_ordinary_labels_raise_no_alarm(run, labels):
    check(run, PLAIN[:12].set_axis(labels.split()).to_csv(), "", X[:12])


def test_a_variable_may_have_a_label_like_a_date_s(run):
    frame = PLAIN.set_axis(["time", "Index", "day", "rate"], axis=1)
    check(run, csv(frame), "", X)


# Formats and limits


def test_a_mat_file_of_version_7_3(run):
    h5py = pytest.importorskip("h5py")
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        for name, array, kind in [("X", X.T, "double"), ("who", np.ones((5, 3), "u2"), "char")]:
            file.create_dataset(name, data=array).attrs["MATLAB_class"] = np.bytes_(kind)
    check(run, b"MATLAB 7.3 MAT-file" + Path("new.mat").read_bytes()[19:], "", X)


def test_a_missing_extra_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert "covshrink[parquet]" in run(READ_AS_THEY_ARE["Parquet"])[1]


REFUSED = {
    "two files": (zipped(a=HEADER, b=HEADER), "2 files: 'a', 'b'"),
    "cut Parquet": (READ_AS_THEY_ARE["Parquet"][:-30], "not a readable Parquet"),
    "cut mat": (READ_AS_THEY_ARE["mat"][:400], "not a readable mat"),
    "a struct": (saved(scipy.io.savemat, {"s": {"X": X}}), "no array of numbers"),
    "objects": (saved(np.savez, X.astype(object)), "no array of numbers"),
    "sparse": (saved(scipy.sparse.save_npz, scipy.sparse.csr_array(X)), "sparse"),
    "complex": (saved(np.savez, 1j * X), "real numbers"),
    "gzip upon gzip": (gzip.compress(gzip.compress(gzip.compress(b"1,2"))), "over and over"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_a_file_that_holds_no_table_says_why(run, kind):
    status, said = run(REFUSED[kind][0])
    assert status == 1 and REFUSED[kind][1] in said


@pytest.mark.parametrize(
    "limit, content, flags",
    [
        ("bytes", DATED.to_csv(), ""),
        ("bytes", gzip.compress(DATED.to_csv().encode()), ""),
        *(("bytes", READ_AS_THEY_ARE[kind], "") for kind in ["a zip", "npz", "Parquet"]),
        ("cells", DATED.to_csv(), ""),
        ("cells", PLAIN.to_string(), ""),
        ("cells", csv(LONG[::5]), SPREAD),
        *(
            ("cells", READ_AS_THEY_ARE[k], "")
            for k in ["npz", "mat", "Parquet", "merged header cells"]
        ),
        ("bytes in a workbook", READ_AS_THEY_ARE["merged header cells"], ""),
        ("lines", csv(LONG), ""),
    ],
    ids=lambda value: value if value in unpacking.LIMITS else "",
)
def test_each_limit_is_named(run, monkeypatch, limit, content, flags):
    monkeypatch.setitem(unpacking.LIMITS, limit, 70)
    status, said = run(content, flags)
    assert status == 1 and f"limit of 70 {limit}" in said


@pytest.mark.parametrize(
    "p, output, cause",
    [
        (2**14, "out.xlsx", "sheet cannot hold"),
        (9000, "out.csv", "memory"),
        (1000, "out.csv", "disk"),
    ],
)
def test_the_size_of_the_result_is_checked_before_the_fit(run, monkeypatch, p, output, cause):
    monkeypatch.setattr("covshrink.cli.main._fit", None)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=2**30))
    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=10**6))
    wide = np.random.default_rng(0).standard_normal((3, p))
    status, said = run(saved(np.save, wide), output=output)
    assert status == 1 and cause in said and "solve" not in said


@pytest.mark.parametrize("title", ["2024-01-05", "2024", "Returns for the year 2024"])
def test_a_title_with_a_number_in_it(run, title):
    for body in (SAMPLED.rename_axis(None).to_csv(), csv(PLAIN, sep=" ")):
        assert "Skipped as text: line(s) 1" in check(run, f"{title}\n{body}", "", X)


def test_a_blank_between_spaces_is_not_put_in_the_last_column(run):
    content = PLAIN.mask(X[5, 1] == PLAIN).to_string(index=False, na_rep="")
    assert "Line 7 has 3 cells" in run(content, "--method auto")[1]


@pytest.mark.parametrize("dtype", ["?", "u1", ">i4", "f2"])
def test_an_array_of_any_type(run, dtype):
    values = np.random.default_rng(0).integers(0, 3, (30, 4)).astype(dtype)
    check(run, saved(np.save, values), "", values)


@pytest.mark.parametrize("kind", ["Parquet", "Parquet, dated", "yyyymm"])
def test_blocks_join_up(run, monkeypatch, kind):
    monkeypatch.setattr("covshrink.cli.stored._CELLS_IN_A_BLOCK", 30)
    monkeypatch.setattr("covshrink.cli.tables._CELLS_IN_A_BLOCK", 30)
    check(run, READ_AS_THEY_ARE[kind], "", X)


def test_a_code_is_not_replaced_in_the_input_file(run):
    content = saved(np.save, np.vstack([X, [1, -999, 2, 3]]))
    check(run, content, "--missing -999 --drop-incomplete", X)
    assert Path("in").read_bytes() == content
