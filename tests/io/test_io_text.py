"""Text as people save it gives the clean result, or a message with the cause and the line."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import symlo
from symlo._io.text import fields

GRID = np.array([-1.5, -0.75, 0.25, 0.5, 1.25])
EVEN = np.linspace(-1, 1, 5)


def samples(order, grid=GRID, chirp=0.0):
    axes = np.meshgrid(*[grid] * order, indexing="ij")
    total = sum(axes)
    values = np.exp(-sum(x**2 for x in axes) - 0.3 * total**2) * np.cos(total)
    return values * np.exp(1j * chirp * (total + 0.1)) if chirp else values


def state(dense, grid=GRID):
    for axis in range(dense.ndim):
        root = np.sqrt(np.abs(np.gradient(grid)))
        dense = dense * root.reshape((-1,) + (1,) * axis)
    return dense / np.linalg.norm(dense)


def rows(dense, cells=lambda v: [repr(v)], grid=GRID):
    return [
        [repr(x) for x in grid[list(at)].tolist()] + cells(dense[at].item())
        for at in np.ndindex(dense.shape)
    ]


def joined(table, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in table)


def cartesian(v):
    return [repr(v.real), repr(v.imag)]


def polar(v):
    return [repr(abs(v)), repr(math.atan2(v.imag, v.real))]


def degrees(v):
    return [repr(abs(v)), repr(math.degrees(math.atan2(v.imag, v.real)))]


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "jsa.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return symlo.load(path, **options)

    return load


REAL, COMPLEX = samples(2), samples(2, chirp=1.3)
MATRIX, TABLE = joined(REAL.tolist()), joined(rows(REAL))

HABITS = {
    "clean": lambda t: t,
    "utf-8 mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda t: ("\ufeff" + t).encode("utf-16-be"),
    "utf-32": lambda t: t.encode("utf-32"),
    "code page": lambda t: ("Größe in µm\n" + t).encode("cp1252"),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "no last line break": lambda t: t.rstrip(),
    "end-of-file byte": lambda t: t + "\x1a",
    "tabs": lambda t: t.replace(",", "\t"),
    "aligned": lambda t: "  " + t.replace(",", " \t  ").replace("\n", "\n  "),
    "comma and space": lambda t: t.replace(",", ", "),
    "bars": lambda t: t.replace(",", "|"),
    "semicolons": lambda t: "sep=;\n" + t.replace(",", ";"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": lambda t: t.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": lambda t: t.replace(",", " ").replace(".", ","),
    "quoted decimal commas": lambda t: joined(
        [f'"{x.replace(".", ",")}"' for x in line.split(",")] for line in t.split()
    ),
    "title": lambda t: "JSA of run 12, 3 May\npoints,5\n\n" + t,
    "comments": lambda t: "# 1,2,3\n% b\n" + t.replace("\n", " # c\n// d\n! e\n", 2),
    "blank rows": lambda t: "\n,,\n" + t.replace("\n", "\n\n,,,\n", 3) + "\n \n",
    "margins": lambda t: "," + t.replace("\n", ",,\n,"),
    "footer": lambda t: t + "End of data\n",
    "minus sign": lambda t: t.replace("-", "\u2212"),
    "fortran": lambda t: joined(
        [f"{float(x):+.16E}".replace("E", "D") for x in line.split(",")] for line in t.split()
    ),
}


@pytest.mark.parametrize("habit", HABITS.values(), ids=HABITS)
def test_habits_change_nothing(load, habit):
    matrix, table = load(habit(MATRIX)), load(habit(TABLE))
    assert matrix.grid is None
    assert matrix.amplitudes.dtype == table.amplitudes.dtype == np.float64
    assert_allclose(matrix.to_dense(), REAL, rtol=1e-14)
    assert_array_equal(table.grid, GRID)
    assert_allclose(table.to_dense(), state(REAL), rtol=1e-14)


@pytest.mark.parametrize(
    "form",
    [
        "{0!r}{1:+}j",
        "{0!r}{1:+}i",
        "({0!r}{1:+}j)",
        "({0!r}+{1!r}j)",
        "{0!r} {2} {3!r}i",
        "{0!r} {2} {3!r}*I",
        "{0!r} {2} {3!r}im",
        "({0!r},{1!r})",
        '"{0!r}{1:+}i"',
    ],
)
@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
def test_complex_numbers(load, form, delimiter):
    def cell(v):
        return [form.format(v.real, v.imag, "-" if v.imag < 0 else "+", abs(v.imag))]

    matrix = [[cell(v)[0] for v in row] for row in COMPLEX.tolist()]
    assert_allclose(load(joined(matrix, delimiter)).to_dense(), COMPLEX, rtol=1e-14)
    table = load(joined(rows(COMPLEX, cell), delimiter))
    assert_allclose(table.to_dense(), state(COMPLEX), rtol=1e-14)


def test_real_and_complex_cells_mix(load):
    dense = load("1 2 3\n2 -4i 1-j\n3 1-j 5\n").to_dense()
    assert_allclose(dense, [[1, 2, 3], [2, -4j, 1 - 1j], [3, 1 - 1j, 5]], rtol=1e-15)


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("dim", [2, 3, 5])
@pytest.mark.parametrize("chirp", [0, 1.3])
def test_tables_in_any_row_order_whole_or_unique(load, order, dim, chirp):
    grid = GRID[:dim]
    dense = samples(order, grid, chirp)
    whole = rows(dense, cartesian, grid) if chirp else rows(dense, grid=grid)
    unique = [row for row in whole if sorted(row[:order], key=float) == row[:order]]
    for table in (whole, unique):
        np.random.default_rng(0).shuffle(table)
        tensor = load(joined(table))
        assert_allclose(tensor.to_dense(), state(dense, grid), rtol=1e-13)
        assert_allclose(load(joined(table), grid=False).to_dense(), dense, rtol=1e-13)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("w1,w2,re,im", cartesian),
        ("# x y Re(psi) Im(psi)", cartesian),
        ("a,b,c,d", cartesian),
        ("Phase matching function", cartesian),
        ("ω1 (rad/ps),ω2 (rad/ps),Realteil,Imaginärteil", cartesian),
        ("x,y,psi_imag,psi_real", lambda v: cartesian(v)[::-1]),
        ("x,y,amplitude,phase", polar),
        ("# x (THz) y (THz) |psi| arg(psi)", polar),
        ("x,y,Magnitude,Phase [deg]", degrees),
        ("x,y,value,error", lambda v: [repr(v), "0.01"]),
    ],
)
def test_headers_give_the_roles(load, header, cells):
    tensor = load(f"{header}\n{joined(rows(COMPLEX, cells))}")
    assert_allclose(tensor.to_dense(), state(COMPLEX), rtol=1e-13)


def test_row_numbers_repeated_headers_and_moved_columns(load):
    table = [[k, row[2], *row[:2]] for k, row in enumerate(rows(REAL))]
    header = ",value,x,y\n"
    tensor = load(header + joined(table[:9]) + header + joined(table[9:]))
    assert_allclose(tensor.to_dense(), state(REAL), rtol=1e-14)


def test_columns_option(load):
    tensor = load(joined(rows(COMPLEX, lambda v: ["7", *degrees(v)])), columns="x,x,skip,abs,deg")
    assert_allclose(tensor.to_dense(), state(COMPLEX), rtol=1e-13)
    one = samples(1)
    assert_allclose(load(joined(rows(one)), columns="x value").to_dense(), state(one), rtol=1e-14)


def test_coordinates_that_differ_by_rounding_are_one_point(load):
    table = [[x, repr(float(y) + 2e-16), v] for x, y, v in rows(REAL)]
    assert_allclose(load(joined(table)).to_dense(), state(REAL), rtol=1e-13)


def with_axes(corner, grid=GRID, delimiter=","):
    body = np.column_stack([grid, samples(2, grid)]).tolist()
    return joined([[corner, *grid], *body], delimiter)


@pytest.mark.parametrize("corner", ["", "signal\\idler", "NaN"])
@pytest.mark.parametrize("delimiter", [",", " "])
@pytest.mark.parametrize("step", [1, -1])
def test_matrix_with_axes(load, corner, delimiter, step):
    for grid, layout in ((EVEN + 0.3, None), (GRID, "axes")):
        tensor = load(with_axes(corner, grid[::step], delimiter), layout=layout)
        assert_array_equal(tensor.grid, grid)
        assert_allclose(tensor.to_dense(), state(samples(2, grid), grid), rtol=1e-14)


@pytest.mark.parametrize(("corner", "grid"), [(0, GRID), (5, GRID), (999, EVEN)])
def test_a_number_in_the_corner_is_ambiguous(load, corner, grid):
    with pytest.raises(ValueError, match=r"line 1 .*layout='axes'"):
        load(with_axes(corner, grid))
    tensor = load(with_axes(corner, grid), layout="axes")
    assert_allclose(tensor.to_dense(), state(samples(2, grid), grid), rtol=1e-14)
    assert load(with_axes(corner, grid), layout="matrix").dim == 6


def test_grid_along_one_edge(load):
    dense = samples(2, EVEN)
    for numbers in (np.vstack([EVEN, dense]), np.column_stack([EVEN, dense])):
        assert_allclose(load(joined(numbers.tolist())).to_dense(), state(dense, EVEN), rtol=1e-14)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("header", [True, False])
def test_labels_of_a_data_frame_are_not_a_grid(load, index, header):
    pandas = pytest.importorskip("pandas")
    tensor = load(pandas.DataFrame(REAL).to_csv(index=index, header=header))
    assert tensor.grid is None
    assert_allclose(tensor.to_dense(), REAL, rtol=1e-14)


def test_grid_option(load):
    assert_allclose(load(MATRIX, grid=GRID).to_dense(), state(REAL), rtol=1e-14)
    indexed = joined(rows(REAL, grid=np.arange(1, 6)))
    assert_allclose(load(indexed, grid=GRID).to_dense(), state(REAL), rtol=1e-14)
    with pytest.raises(ValueError, match="coordinates of its own"):
        load(TABLE, grid=EVEN)


@pytest.mark.parametrize(("text", "group"), [("1,500\t2\n2\t3\n", ","), ("1.500;2\n2;3\n", ".")])
def test_a_mark_that_may_group_thousands_is_not_guessed(load, text, group):
    with pytest.raises(ValueError, match=r"line 1, column 1: .* ambiguous.*--decimal"):
        load(text)
    assert load(text, decimal=group)[0, 0] == 1.5
    assert load(text, decimal=",.".replace(group, ""))[0, 0] == 1500


def test_grouped_thousands_beside_a_decimal_mark(load):
    for text in ("1.234,5;2\n2;3\n", '"1,234.5",2\n2,3\n', "1 234,5;2\n2;3\n"):
        assert load(text)[0, 0] == 1234.5


def edited(text, line, change):
    lines = text.splitlines()
    lines[line - 1 : line] = change(lines[line - 1])
    return "\n".join(lines) + "\n"


def last_cell(text, line, cell):
    return edited(text, line, lambda old: [f"{old.rpartition(',')[0]},{cell}"])


FAULTS = [
    ("", "empty"),
    ("# nothing\nhere\n", "no rows of numbers"),
    ("1\n2\n3\n4\n", "line 1: .* two or more numbers"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is a picture"),
    (MATRIX.encode("utf-16-le"), "binary data.*byte order mark"),
    ("x,y,value\n" + TABLE[4:], "line 2 has 2 finite numbers"),
    (edited(TABLE, 8, lambda old: [old[5:]]), "line 8, column 1: '' is empty"),
    (MATRIX.encode("utf-16")[:-3], "truncated or damaged"),
    (edited(TABLE, 8, lambda old: []), r"\(-0.75, 0.25\) is missing after line 7"),
    (edited(TABLE, 1, lambda old: []), "missing before line 1"),
    (edited(TABLE, 8, lambda old: [old, old]), "line 9 repeats .* of line 8"),
    (edited(TABLE, 8, lambda old: [old.replace("0.25", "0.26")]), "line 8 .* 0.26"),
    (edited(TABLE, 8, lambda old: ["second scan", old]), "line 8: 'second scan'"),
    (edited(MATRIX, 5, lambda old: []), "4 rows of 5 values.*truncated"),
    (edited(MATRIX, 3, lambda old: [old + ",1"]), "line 3 has 6 values"),
    (last_cell(MATRIX, 1, ""), "line 1 has 4"),
    (last_cell(MATRIX, 3, ""), "line 3 has 4 values"),
    (last_cell(MATRIX, 3, ",1"), "line 3, column 5: .* missing"),
    (last_cell(MATRIX, 1, "O.5"), "line 1, column 5: 'O.5' is not a number"),
    (last_cell(MATRIX, 2, "0.5"), "line [25] and line [25] disagree.*symmetr"),
    (last_cell(TABLE, 2, "0.5"), "line [26] and line [26] disagree.*symmetr"),
    *[
        (last_cell(TABLE, 7, x), "line 7, column 3: .* not finite")
        for x in ("nan", "-Inf", "1e999")
    ],
    *[
        (last_cell(TABLE, 7, x), "line 7, column 3: .* not a number")
        for x in ("#N/A", "1.#INF", "5%", "1_0", "1.0-100", "(0.5)", "0x10", "1e", "1.2.3", "٣")
    ],
    ("NaN 2 1\n2 5 3\n1 3 4\n", "line 1 has 2 finite numbers"),
    ("n/a" + TABLE[4:], "line 1 has 2 finite numbers"),
    ("x,y,re,im\n" + TABLE, "line 2 has 3 values, but the header names 4"),
    (TABLE.replace("\n", ",dB\n"), "line 1: .* 'dB' is not a number"),
    ("0,5;1\n1;0.25\n", "line 2, column 2: .* decimal mark"),
    (joined([x, float(y) + 9, v] for x, y, v in rows(REAL)[:-1]), r"\(1.25, 10.25\) is missing"),
    ("x,y,a,phase\n" + joined(rows(COMPLEX, polar)), "columns='x,x,abs,phase'"),
    ("x,y,abs,phase\n" + joined(rows(COMPLEX, degrees)), "radians or degrees"),
    (joined(rows(REAL, polar)), "may not be a real and an imaginary part"),
    ("0 0 1 1\n0 1 0 1\n1 0 2 3\n1 1 3 4\n", "matrix or a table"),
    ("# name: a\n# type: matrix\n# ndims: 3\n2 2 2\n", "save -v7"),
]


@pytest.mark.parametrize(("content", "message"), FAULTS, ids=[m for _, m in FAULTS])
def test_faults_are_named(load, content, message):
    with pytest.raises(ValueError, match=rf"jsa\.txt: .*{message}"):
        load(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layout": "rows"}, "unknown layout"),
        ({"decimal": ";"}, "unknown decimal"),
        ({"columns": "x,x,real"}, "unknown role"),
        ({"columns": "x,x,re"}, "needs one x for each photon"),
        ({"columns": "x,x,re,im"}, "3 values, but columns names 4"),
        ({"columns": "x,x,value", "layout": "matrix"}, "describes a table"),
        ({"variable": "jsa"}, "does not apply to a text file"),
        ({"grid": "x"}, "no variable 'x'"),
    ],
)
def test_bad_options(load, options, message):
    with pytest.raises(ValueError, match=message):
        load(TABLE, **options)


@pytest.mark.parametrize("form", ["%.18e", "%.6f", "%.4E"])
@pytest.mark.parametrize("as_table", [True, False])
def test_no_prefix_of_a_formatted_file_is_misread(load, form, as_table):
    dense = samples(2, GRID[:3])
    numbers = rows(dense, grid=GRID[:3]) if as_table else dense
    text = joined([form % float(x) for x in row] for row in numbers)
    for length in (*range(0, len(text) - 30, 7), *range(len(text) - 30, len(text) - 1)):
        with pytest.raises(ValueError, match=r"line \d|empty|no rows"):
            load(text[:length], symmetrize=not as_table)
    assert load(text[:-1]).dim == 3


def test_size_limit(load, monkeypatch):
    monkeypatch.setattr(fields, "MOST_BYTES", 100)
    with pytest.raises(ValueError, match="text is limited to 100 bytes"):
        load(TABLE)


def test_a_few_rows_cannot_ask_for_a_huge_array(load):
    table = np.random.default_rng(1).normal(size=(2000, 12))
    with pytest.raises(ValueError, match="line"):
        load(joined(table.tolist()), columns="x," * 11 + "value")


def test_counts_on_uneven_points_need_their_role(load):
    with pytest.raises(ValueError, match="columns='x,x,counts' or columns='x,x,abs2'"):
        load(text := "x,y,counts\n" + joined(rows(REAL**2)))
    assert_allclose(load(text, columns="x,x,abs2").to_dense(), state(abs(REAL)))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-16", "cp1252", "cp850", "shift_jis", "mac_roman"]
)
def test_a_degree_sign_is_read_or_named(load, encoding):
    small = samples(2, chirp=0.02) * np.sign(REAL)  # In degrees, this phase stays below a turn.
    content = ("x,y,amplitude,phase (°)\n" + joined(rows(small, degrees))).encode(encoding)
    columns = None
    if encoding not in ("utf-8", "utf-16", "cp1252"):
        with pytest.raises(ValueError, match=r"not understood\. Say columns='x,x,abs,deg'"):
            load(content)
        columns = "x,x,abs,deg"
    assert_allclose(load(content, columns=columns).to_dense(), state(small), rtol=1e-13)


def test_symmetrize(load):
    with pytest.warns(symlo.SymloWarning, match=r"dropped 4\.3%"):
        tensor = load("1 2\n4 5\n", symmetrize=True)
    assert_allclose(tensor.to_dense(), [[1, 3], [3, 5]], rtol=1e-15)


@pytest.mark.filterwarnings("ignore::symlo.SymloWarning")
@settings(max_examples=150, deadline=None)
@given(st.lists(st.sampled_from([*'0112 ,,;\t\n\n.-+ej"(#x', "1e308", "nan"]), max_size=30))
def test_any_text_gives_a_finite_tensor_or_a_value_error(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "noise.txt"
    path.write_text("".join(pieces))
    try:
        tensor = symlo.load(path, symmetrize=True)
    except ValueError:
        return
    assert np.isfinite(tensor.amplitudes).all()
