"""Refractive indices as databases and mode solvers save them."""

import pickle

import numpy as np
import pytest
from laboratory import NIOBATE, SILICA, C, index
from matplotlib.figure import Figure
from test_load_spectrum import rows

import symlo

N, NM = index(SILICA), np.arange(450.0, 2000, 10)
AT = np.array([532e-9, 1064e-9, 1596e-9])
VALUES = np.round(N(NM * 1e-9), 6)


def group_index(n, at):
    return n(at) - (n(at * 1.0001) - n(at * 0.9999)) / 2e-4


@pytest.fixture
def load(tmp_path):
    def loaded(text, **options):
        (path := tmp_path / "index.txt").write_text(text, encoding="utf-8")
        return symlo.load_index(path, **options)

    return loaded


def entry(*parts):
    return (
        "# public domain\nCOMMENTS: |\n    A 200-nm film.\nDATA:\n"
        + "".join(parts)
        + "SPECS:\n    a: 1\n"
    )


def tabulated(kind, *columns):
    lines = rows(*columns, between=" ").splitlines(keepends=True)
    return f"  - type: tabulated {kind}\n    data: |\n" + "".join(f"        {x}" for x in lines)


def formula(number, coefficients, key="wavelength_range"):
    return f"  - type: formula {number}\n    {key}: 0.4 2.5\n    coefficients: {coefficients}\n"


MALITSON = "0 0.6961663 0.0684043 0.4079426 0.1162414 0.8974794 9.896161"
FAR = (
    np.r_[1, 5, 20, 100, 120, 200, NM, 8000, 9000, 9500, 3e4],
    np.r_[1, 1, 0.98, 1.4, 2.1, 1.55, VALUES, 0.4, 0.9, 2.9, 2],
)
FILES = {
    "plain": "wavelength (nm),n\n" + rows(NM, VALUES),
    "the database's CSV": "wl,n\n" + rows(NM / 1e3, VALUES) + "\nwl,k\n" + rows(NM / 1e3, 0 * NM),
    "its tables": entry(tabulated("nk", NM / 1e3, VALUES, 0 * NM)),
    "its formula": entry(formula(1, MALITSON, "range")),
    "COMSOL": "% Model: a.mph\n"
    + "% lambda0 (nm)   freq (THz)   real(ewfd.neff) (1)   imag(ewfd.neff) (1)\n"
    + rows(NM, C / NM / 1e3, VALUES, 0 * NM, between="   "),
    "a mode solver": "mode,neff,ng,loss (dB/cm),TE fraction,D (ps/nm/km),Aeff (um^2),f (THz)\n"
    + rows(
        1 + 0 * NM,
        VALUES,
        VALUES + 0.02,
        0 * NM,
        99 + 0 * NM,
        17 + 0 * NM,
        2 + 0 * NM,
        C / NM / 1e3,
    ),
    "two header rows": "n_g;Wavelength;Index\n1;µm;1\n"
    + rows(VALUES + 0.02, NM / 1e3, VALUES, between=";", mark=","),
    "a mode's name": "wavelength (nm),TE mode\n" + rows(NM, VALUES),
    "a temperature": "wavelength (nm),n at 293 K\n" + rows(NM, VALUES),
    "photon energies": "Energy (eV)\tn\tk\n" + rows(1239.84198 / NM, VALUES, 0 * NM, between="\t"),
    "two sweeps": "lambda_nm,n\n"
    + rows(NM[:116], VALUES[:116])
    + f"1600.0000000000002,{VALUES[115]}\n"
    + rows(NM[100:], VALUES[100:]),
    "damaged rows at the ends": "nm,n\nn/a,1.4663\n" + rows(NM, VALUES) + "#DIV/0!,1.4381\n",
    "a wave number": "wavelength (um),k,neff\n" + rows(NM / 1e3, 2e3 * np.pi * VALUES / NM, VALUES),
    "a wave number with a unit": "nm,n,k (rad/um)\n" + rows(NM, VALUES, 6e3 / NM + 1),
    "a size first": "% w_top (um)    wl (um)    Effective mode index (1)\n"
    + rows(1.2 + 0 * NM, NM / 1e3, VALUES, between="    "),
    "a size that varies": "wl (nm),core (um),neff\n" + rows(NM, NM / 700, VALUES),
    "two rows": "wavelength (nm)," + rows(*NM[:, None]) + "n," + rows(*VALUES[:, None]),
    "far outside the band": "wavelength (nm),n\n" + rows(*FAR),
}


@pytest.mark.parametrize("text", FILES.values(), ids=FILES)
def test_ordinary_files_need_no_help(load, text):
    for table in (found := load(text)), pickle.loads(pickle.dumps(found)):
        np.testing.assert_allclose(table(AT), N(AT), atol=5e-7, rtol=0)
        np.testing.assert_allclose(table.group_index(AT), group_index(N, AT), atol=1e-5, rtol=0)
    everywhere = table(np.geomspace(*table.limits, 5000))
    assert 0.3 < everywhere.min() < everywhere.max() < 3.3


@pytest.mark.parametrize(
    ("number", "coefficients", "at_2_um"),
    [
        (2, "0 2.9804 0.02047 0.5981 0.0666 8.9543 416.08", index(NIOBATE)(2e-6)),
        (3, "2 0.1 2 0.4 -2", (2 + 0.4 + 0.1) ** 0.5),
        (4, "3 0.5 0 0.5 2 1 2 2 1 -0.01 2", (3 + 0.5 / 3.75 + 4 / 2 - 0.04) ** 0.5),
        (4, "3 0.5 0 0.5 2 0 0 0 0", (3 + 0.5 / 3.75) ** 0.5),
        (5, "1.5 0.04 -2", 1.51),
        (6, "0 0.05 100.25", 1.0005),
        (7, "3 0.3972 0 0.01 0.001 0.0001", 3 + 0.1 + 0.04 + 0.016 + 0.0064),
        (8, "0.2 0.075 1 0.05", 2),
        (9, "2 0.3 1 0.5 1 4", (2 + 0.1 + 0.1) ** 0.5),
    ],
)
def test_every_formula_of_the_database(load, number, coefficients, at_2_um):
    assert load(entry(formula(number, coefficients)))(2e-6) == pytest.approx(at_2_um, abs=1e-13)


K = 1e-3 * (NM < 600)
LOSSY = {
    "written n - ik": "nm,n,k\n" + rows(NM, VALUES, -K),
    "keff": "wavelength_nm,neff,keff\n" + rows(NM, VALUES, K),
    "in dB, in the name": "lambda_nm,neff,loss_dB_per_cm\n"
    + rows(NM, VALUES, 4 * np.pi * K / (NM * 1e-7) * 10 / np.log(10)),
    "a block under a comment": "# wl n\n"
    + rows(NM / 1e3, VALUES, between=" ")
    + "# wl k\n"
    + rows(NM / 1e3, K, between=" "),
    "a column": "nm,n,k\n" + rows(NM, VALUES, K),
    "a block": "wl,n\n" + rows(NM / 1e3, VALUES) + "wl,k\n" + rows(NM[:40] / 1e3, K[:40]),
    "a block, reversed": "N,WL\n" + rows(VALUES, NM / 1e3) + "K,WL\n" + rows(K, NM / 1e3),
    "a block and remarks": "wl,n\n"
    + rows(NM / 1e3, VALUES)
    + "# measured at 293 K\nwl,k,source\n"
    + rows(NM / 1e3, K).replace("\n", ",measured\n"),
    "beside a formula": entry(formula(1, MALITSON), tabulated("k", NM / 1e3, K)),
    "complex": "nm,neff\n"
    + "".join(f"{x},{n}+{k}i\n" for x, n, k in zip(NM, VALUES, K, strict=True)),
    "in dB": "nm,neff,loss (dB/mm)\n"
    + rows(NM, VALUES, 4 * np.pi * K / (NM * 1e-6) * 10 / np.log(10)),
}


@pytest.mark.parametrize("text", LOSSY.values(), ids=LOSSY)
def test_loss_never_turns_into_gain(load, text):
    table = load(text)
    assert table(AT).imag == pytest.approx([1e-3, 0, 0], abs=1e-9)
    k = table(np.linspace(450e-9, 1990e-9, 9001)).imag
    assert (k.min(), k.max()) == (0, pytest.approx(1e-3))


def test_each_index_has_its_own_loss(load):
    text = "nm,n_o,k_o,n_e,k_e\n" + rows(NM, VALUES + 0.1, 2 * K, VALUES, K)
    with pytest.raises(ValueError, match=r"'n_o' or 'n_e'\. Say which, as in column='n_o'"):
        load(text)
    for column in "n_e", 3:
        assert load(text, column=column)(532e-9) == pytest.approx(N(532e-9) + 1e-3j, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("nm,n\n" + rows(NM, VALUES + 1e-3 * (NM == 530)), "far off the curve .* at 530 nm"),
        ("nm,n\n300,-1\n" + rows(NM, VALUES), "no positive n at 300 nm"),
        ("nm,n\n" + rows(NM, VALUES) + "540,1.5\n", "two rows for 540 nm that differ by 0.04"),
    ],
    ids=["typo", "negative", "conflict"],
)
def test_what_is_left_out_is_said(load, text, words):
    with pytest.warns(symlo.SymloWarning, match=f"index.txt: .*{words}"):
        assert load(text)(532e-9) == pytest.approx(N(532e-9), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (rows(NM, VALUES), {}, "unit of the axis.*unit='nm'"),
        ("wl,n\n" + rows(NM, VALUES), {}, "unit='nm'"),
        ("wavelength (nm),n\n" + rows(NM / 1e3, VALUES), {}, "no light .*unit='um'"),
        ("nm,ng\n" + rows(NM, VALUES), {}, "A group index will not do"),
        ("nm,mode,ng\n" + rows(NM, 1 + 0 * NM, VALUES), {}, "A group index will not do"),
        ("nm,n\n" + rows(NM, VALUES) + rows(NM, VALUES - 0.1), {}, "one index of one mode"),
        ("nm,n\n500,1.5\n600,nan\n700,1.4\n", {}, "line 3, column 2: 'nan' is not finite"),
        ("wl,n\n0.5,1.5\n0.6,1.4\nwl,k\n0.5,0\n0.6,?\n0.7,0\n", {}, "line 6, column 2"),
        ("nm,n\n500,1.5\n", {}, "two or more points"),
        (FILES["plain"], {"column": "n_e"}, "not one column"),
        (FILES["its formula"], {"unit": "nm"}, "is in µm"),
        (entry(tabulated("k", NM / 1e3, K)), {}, "no n, but only k"),
        (entry(tabulated("n2", NM / 1e3, K)), {}, "'tabulated n2', which is no refractive index"),
        (entry(tabulated("nk", NM / 1e3, K)), {}, "line 7: tabulated nk needs"),
        (
            entry(tabulated("n", NM / 1e3, VALUES)).replace("0.470000", "0.47o"),
            {},
            "line 9, column 1",
        ),
        (entry(formula(2, "1.5 1.1 0.05 0.9")), {}, "4 coefficients, so one is missing"),
        (entry(formula(4, "3 0.5 0 0.5")), {}, "4 coefficients, so one is missing"),
        (entry(formula(8, "0.2 0.075 1 0.05 1")), {}, "5 coefficients"),
        (
            'A: &a {type: tabulated n, data: "1 2\\n2 3"}\nDATA:\n' + "  - *a\n" * 2000,
            {},
            "a second tabulated n",
        ),
        ("nm,n,loss\n" + rows(NM, VALUES, K), {}, "'loss' is a loss, and needs a unit"),
        ("nm;n;k\n500,5;1,50;1.5e-6\n600,5;1,49;1.5e-6\n", {}, "line 2, column 3"),
        (FILES["plain"], {"mode": 0}, "no column numbers the modes"),
        (entry(formula(1, "0 one")), {}, "line 7: coefficients must be numbers"),
        (entry("  - type: formula 1\n"), {}, "lacks the text 'range'"),
        ("DATA:\n  - [", {}, "YAML is damaged"),
        ("DATA:\n " + "[" * 5000, {}, "YAML is damaged"),
        ("DATA:\n  - !!python/object/apply:os.getcwd []\n", {}, "lacks the text 'type'"),
    ],
    ids=range(27),
)
def test_bad_files(load, text, options, words):
    with pytest.raises(ValueError, match=words):
        load(text, **options)


def test_it_has_no_index_beyond_its_rows(load):
    table = load(FILES["plain"])
    for wavelength in 1.55, 2e-6, [1e-6, 4e-7]:
        with pytest.raises(
            ValueError, match="covers only 450 to 1990 nm, and takes the wavelength in m"
        ):
            table(wavelength)
    assert isinstance(table(450e-9), float)


def test_a_formula_has_no_index_beside_its_pole(load):
    table = load(entry(formula(1, "0 1 2")))
    assert table(2.5e-6) == pytest.approx((1 + 6.25 / 2.25) ** 0.5)
    with pytest.raises(ValueError, match="no real index at 1900 nm"):
        table.group_index([1e-6, 1.9e-6])
    assert np.isnan(symlo.plot.index(table, Figure().subplots()).lines[0].get_ydata()).any()


def test_the_plot_has_the_rows_the_curve_and_the_group_index(load):
    ax = symlo.plot.index(load(LOSSY["a column"]), Figure().subplots(), between=(500e-9, 1600e-9))
    given, curve, group = ax.lines
    assert list(given.get_ydata()[1:-1]) == list(
        VALUES[(given.get_xdata()[0] + 1 < NM) & (given.get_xdata()[-1] - 1 > NM)]
    )
    at = curve.get_xdata() * 1e-9
    np.testing.assert_allclose(
        [curve.get_ydata(), group.get_ydata()], [N(at), group_index(N, at)], atol=2e-5
    )
    assert ax.figure.axes[1].lines[0].get_ydata().max() == pytest.approx(1e-3)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("# nm\n" + rows(NM, VALUES, K), "x,n,k"),
        ("nm,n,n_i\n" + rows(NM, VALUES, K), "x,n,k"),
        ("nm,n,alpha (1/cm)\n" + rows(NM, VALUES, 4e7 * np.pi * K / NM), "x,n,1/cm"),
        ("nm,n,k measured,k fitted\n" + rows(NM, VALUES, K, 2 * K), "x,n,k,skip"),
    ],
    ids=["no name", "a strange name", "a coefficient", "two of them"],
)
def test_a_loss_is_never_passed_over(load, text, advice):
    with pytest.raises(ValueError, match=f"Say column='{advice}'"):
        load(text)
    assert load(text, column=advice)(532e-9) == pytest.approx(N(532e-9) + 1e-3j, abs=1e-6)


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("name", ["mode_index", "Mode #", "mode number"])
def test_a_row_for_each_wavelength_and_mode(load, name, first):
    modes = np.tile([first, first + 1], len(NM))
    text = f"nm,{name},n eff\n" + rows(
        NM.repeat(2), modes, VALUES.repeat(2) - 0.1 * (modes - first)
    )
    for wrong in None, 7:
        with pytest.raises(ValueError, match=f"has the modes .* as in mode={first}"):
            load(text, mode=wrong)
    assert load(text, mode=first + 1)(AT) == pytest.approx(N(AT) - 0.1, abs=5e-7)


@pytest.mark.parametrize("between", [",", ";", "\t"])
@pytest.mark.parametrize("blank", ["", "NaN", "n/a"])
@pytest.mark.parametrize("is_cut", [NM > 1100, NM < 1500], ids=["ends early", "begins late"])
def test_a_mode_may_be_cut_off(load, between, blank, is_cut):
    body = rows(NM, np.where(is_cut, np.nan, VALUES - 0.1), VALUES, between=between)
    text = between.join(["nm", "neff_TE1", "neff_TE0\n"]) + body.replace("nan", blank)
    assert load(text, mode=0)(AT) == pytest.approx(N(AT), abs=5e-7)
    short = load(text, column="neff_TE1")
    assert short.limits == pytest.approx(NM[~is_cut][[0, -1]] * 1e-9)


@pytest.mark.parametrize("count", [7, 16, 155])
@pytest.mark.parametrize("place", [0.3, 0.5, 0.75])
@pytest.mark.parametrize("change", ["jump", "small jump", "kink", "and back"])
def test_a_change_of_mode_is_refused(load, count, place, change):
    nm = np.linspace(1400, 1700, count)
    after = nm - nm[int(place * count)]
    added = {
        "jump": -0.02 * (after >= 0),
        "small jump": 1e-3 * (after >= 0),
        "kink": 1e-4 * np.maximum(after, 0),
        "and back": -0.02 * ((after >= 0) & (after < 40 + 300 / count)),
    }[change]
    if count < 10 and change in ("kink", "and back"):
        added = -0.02 * (after >= 0)  # So few rows show only a jump.
    with pytest.raises(ValueError, match="a jump or a kink near"):
        load("nm,neff\n" + rows(nm, N(nm * 1e-9) + added))
