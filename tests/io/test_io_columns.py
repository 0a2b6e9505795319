"""What the columns of a table mean, and the rows and columns that only describe it."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import symlo


@pytest.fixture
def load(tmp_path):
    def load(columns, header="", /, **options):
        path = tmp_path / "jsa.txt"
        table = np.column_stack([np.ravel(column) for column in columns])
        np.savetxt(path, table, "%.17g", ",", header=header, comments="", encoding="utf-8")
        return symlo.load(path, **options)

    return load


def slow(*cases):
    return [pytest.param(*case, marks=pytest.mark.slow) for case in cases]


def plane(edge=2, dim=5, correlation=0.3):
    x, y = np.meshgrid(*[np.linspace(-edge, edge, dim)] * 2, indexing="ij")
    return x, y, np.exp(-(x**2 + y**2) / 2 + correlation * x * y + 0.1 * (x + y))


def assert_state(tensor, dense):
    assert_allclose(tensor.to_dense(), dense / np.linalg.norm(dense), atol=1e-13)


X, Y, MODULUS = plane()
PHASE = 0.1 * (X + Y) ** 2
JSA = MODULUS * np.exp(1j * PHASE)
DB = 20 * np.log10(MODULUS)


@pytest.mark.parametrize(
    ("header", "values", "dense"),
    [
        ("x,y,magnitude (dB),phase (deg)", [DB, np.rad2deg(PHASE)], JSA),
        ("x,y,phase,mag_dB", [PHASE, DB + 90], JSA),
        ("Moduli in dB\nx,y,abs,phase", [DB + 90, PHASE], JSA),
        ("x,y,amplitude,phase", [DB, PHASE], JSA),
        ("JSA in dB\nx,y,z", [DB + 30], MODULUS),
        ("", [DB], MODULUS),
        ("", [DB, PHASE], JSA),
        ("x,y,value (%)", [100 * MODULUS**2], MODULUS),
        ("x,y,magnitude [dB]", [DB], MODULUS),
        ("x,y,power (dBm)", [DB], MODULUS),
    ],
)
def test_a_modulus_on_another_scale_is_refused_with_advice_that_works(load, header, values, dense):
    with pytest.raises(ValueError, match="--columns") as error:
        load([X, Y, *values], header)
    advice = re.search("columns='(.*?)'", str(error.value))[1]
    assert_state(load([X, Y, *values], header, columns=advice), dense)


def test_other_scales(load):
    with pytest.raises(ValueError, match="logarithmic"):
        load([X, Y, np.log(MODULUS) + 9, PHASE], "x,y,log(abs),phase")
    with pytest.raises(ValueError, match="line 1 has a negative squared"):
        load([X, Y, DB], columns="x,x,abs2")
    with pytest.raises(ValueError, match="finite"):
        load([X, Y, DB + 1e5], columns="x,x,db")
    with pytest.raises(ValueError, match="columns='db'"):
        load(DB, "JSA (dB)")
    for header in "x,y,|psi|^2,phase", "x,y,abs2,arg":
        assert_state(load([X, Y, MODULUS**2, PHASE], header), JSA)
    with pytest.warns(symlo.SymloWarning, match="intensity"):
        load([X, Y, MODULUS**2], "x,y,|psi|^2")


def test_a_signed_amplitude_and_a_setting_in_db_are_no_doubt(load):
    lobes = MODULUS * np.sinc(0.7 * (X + Y))
    tensor = load([X, Y, lobes, PHASE], "Attenuator at 3 dB\nPump (dBm): 3\nx,y,amplitude,phase")
    assert_state(tensor, lobes * np.exp(1j * PHASE))


@pytest.mark.parametrize(("edge", "dim"), [(2, 5), (3, 12), *slow((5, 21))])
@pytest.mark.parametrize("correlation", [-0.7, 0.3])
@pytest.mark.parametrize("wrap", [True, False])
@pytest.mark.parametrize("unique", [True, False])
@pytest.mark.parametrize("phase", [lambda s: 0.4 * s**2, lambda s: 0.5 * s, lambda s: 1 + 0 * s])
def test_polar_columns_without_a_header_are_refused(
    load, edge, dim, correlation, wrap, unique, phase
):
    x, y, modulus = plane(edge, dim, correlation)
    angle = np.angle(np.exp(1j * phase(x + y))) if wrap else phase(x + y)
    kept = (x <= y) | (not unique)
    orders = [([modulus, angle], "abs,phase"), ([angle, modulus], "phase,abs")]
    for values, roles in orders[: 2 if edge > 2 else 1]:
        columns = [column[kept] for column in (x, y, *values)]
        with pytest.raises(ValueError, match=f"Say columns='x,x,{roles}'.*re,im"):
            load(columns)
        assert_state(load(columns, columns=f"x,x,{roles}"), modulus * np.exp(1j * angle))


@pytest.mark.parametrize(("edge", "dim"), [(3, 7), *slow((3, 12), (5, 21))])
@pytest.mark.parametrize("correlation", [-0.9, 0, 0.3, 0.9])
def test_cartesian_columns_need_no_header(load, edge, dim, correlation):
    x, y, modulus = plane(edge, dim, correlation)
    factors = [1, 1j, 1 + 1j, 0.1 + 1j, 1 + 0.3j * (x + y), 1 + 0.2j * x * y]
    for strength in (0.001, 0.03, 0.09, 0.4, 2):
        factors += [np.exp(1j * strength * p) for p in (x + y, (x + y) ** 2, x * x + y * y, x * y)]
    for dense in (modulus * factor for factor in factors):
        assert_state(load([x, y, dense.real, dense.imag]), dense)


def test_two_columns_of_a_jsa_that_is_cut_off_need_their_roles(load):
    x, y, modulus = plane(1, 6)
    with pytest.raises(ValueError, match=r"columns='x,x,re,im' or columns='x,x,abs,phase'"):
        load([x, y, modulus, 0.05 * (x + y)])


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.sample(frac=1, random_state=0),
        lambda frame: frame.sort_values("re"),
        lambda frame: frame[frame.w1 <= frame.w2],
        lambda frame: frame[::-1].reset_index(),
    ],
)
def test_the_index_of_a_data_frame_is_passed_over(tmp_path, header, change):
    pandas = pytest.importorskip("pandas")
    columns = {"w1": X, "w2": Y, "re": JSA.real, "im": JSA.imag}
    frame = pandas.DataFrame({name: column.ravel() for name, column in columns.items()})
    change(frame).to_csv(tmp_path / "a.csv", header=header)
    assert_state(symlo.load(tmp_path / "a.csv"), JSA)


def test_row_labels_that_repeat_and_values_that_do_not(load):
    assert_state(load([np.arange(25) % 9, X, Y, MODULUS], ",x,y,value"), MODULUS)
    values = 2.0 ** (X + 2) + 2.0 ** (Y + 2)
    assert_state(load([column[X <= Y] for column in (values, X, Y)], "value,x,y"), values)


@pytest.mark.parametrize("dim", [2, 3, 5])
@pytest.mark.parametrize("shape", ["{0},{0}", "{0}", "Run 7\n{0}\n{0}"])
def test_a_line_that_gives_the_shape_is_passed_over(load, dim, shape):
    x, y, dense = plane(dim=dim)
    assert_allclose(load(dense, shape.format(dim)).to_dense(), dense, rtol=1e-14)
    assert_state(load([x, y, dense], shape.format(dim)), dense)


@pytest.mark.parametrize("shape", ["6,6", "5,7", "1"])
def test_a_shape_that_disagrees_is_refused(load, shape):
    with pytest.raises(ValueError, match="line 1 is neither a full row nor the shape"):
        load(MODULUS, shape)
