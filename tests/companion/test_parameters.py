import nbformat
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nudgelib as nl
from nudgelib.companion.cli.main import main
from nudgelib.companion.cli.notebooks import find, prepare
from nudgelib.companion.parameters.catalogue import NOTEBOOKS
from nudgelib.companion.parameters.cells import declaration, reading_call
from nudgelib.companion.parameters.reading import canonical, resolve

ACCURACY, CYLINDERS, PLATE = list(NOTEBOOKS)[1:4]


@pytest.mark.parametrize(
    ("notebook", "name", "typed", "value"),
    [
        (ACCURACY, "chi0", "1e4", 1e4),
        (ACCURACY, "nu", "1e-3", 1e-3),
        (ACCURACY, "dts", "[1, 0.5]", [1, 0.5]),
        (ACCURACY, "dts", "1,0.5", [1, 0.5]),
        (ACCURACY, "dts", "1 1/2", [1, 0.5]),
        (ACCURACY, "dts", ["1/32", 1], [1 / 32, 1]),
        (ACCURACY, "dts", "1 / 32", [1 / 32]),
        (ACCURACY, "dts", 0.5, [0.5]),
        (ACCURACY, "mesh_n", "1e1", 10),
        (ACCURACY, "quick", "false", False),
        (ACCURACY, "quick", "True", True),
        (ACCURACY, "element", "Taylor–Hood", "taylor-hood"),
        (ACCURACY, "Factor", 2, 2),
        (ACCURACY, "Tol", "0", 0),
        (ACCURACY, "controllers", "Algorithm 2, 1", ["algorithm2", "algorithm1"]),
        (CYLINDERS, "truths", "DNS", ["dns"]),
        (CYLINDERS, "truths", "['DNS', 'URANS']", ["dns", "urans"]),
        (PLATE, "chi0", 10, [10]),
        (
            "07_your_flow",
            "boundaries",
            "{in: [1e-1, 0], 7: No Slip}",
            {"in": [0.1, 0], "7": "no-slip"},
        ),
    ],
)
def test_parameters_as_people_type_them(notebook, name, typed, value):
    assert getattr(resolve(notebook, canonical(notebook, [(name, typed)])), name.lower()) == value


@pytest.mark.parametrize(
    ("notebook", "name", "typed", "message"),
    [
        (ACCURACY, "facter", "2", "Did you mean 'factor'"),
        (ACCURACY, "factor", "0.9", "factor must be a finite number >= 1"),
        (ACCURACY, "factor", "1,3", "factor must be"),
        (ACCURACY, "tol", "1", "tol must be a finite number >= 0 and < 1"),
        (ACCURACY, "chi0", "0", "chi0 must be a finite number > 0"),
        (PLATE, "chi0", "1,1e7", "chi0 must be > 0 and <= chi_max"),
        (ACCURACY, "nu", "nan", "nu must be"),
        (ACCURACY, "dts", "1/0", "dts must be"),
        (ACCURACY, "dts", "0.3", "dts = 0.3 does not divide t_end = 2"),
        (ACCURACY, "mesh_n", "1e5", "GB of memory"),
        (ACCURACY, "quick", "maybe", "quick must be true or false"),
        (PLATE, "dt", "-1e-2", "dt must be a finite number > 0"),
        (PLATE, "dt", "1e-9", "NUDGELIB_MAX_STEPS"),
        (CYLINDERS, "inner_radius", "0.6", "outside the disk"),
        (CYLINDERS, "truths", "les", "Choose from: dns, urans"),
        ("07_your_flow", "mesh_file", "absent.msh", "mesh_file must be an existing file"),
        ("02_acuracy", "nu", "1", "Did you mean '02_accuracy'"),
    ],
)
def test_a_bad_parameter_is_one_line_and_nothing_is_written(
    notebook, name, typed, message, capsys, tmp_path
):
    assert main(["notebook", notebook, "--out", str(tmp_path), "-p", name, typed]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


@given(
    st.sampled_from(list(NOTEBOOKS[CYLINDERS])),
    st.text("0123456789e.,/-[] nai", max_size=8) | st.floats(),
)
def test_any_value_is_read_or_refused_by_name(name, typed):
    try:
        parameters = resolve(CYLINDERS, {name: typed})
    except nl.InputError as error:
        assert name in str(error)
    else:
        assert resolve(CYLINDERS, parameters.values()) == parameters


def test_an_explicit_parameter_wins_over_quick():
    assert resolve(PLATE, {"quick": True}).t_end == 20
    assert resolve(PLATE, {"quick": True, "t_end": 81}).t_end == 81


def test_only_the_papers_settings_count_as_usual():
    assert resolve(PLATE, {"nu": "1/50", "output_dir": "elsewhere"}).usual
    assert not resolve(PLATE, {"quick": True}).usual
    assert not resolve(PLATE, {"tol": 0.21}).usual


def test_a_parameter_that_a_user_added_to_the_cell_is_not_a_misspelling():
    namespace = {
        "In": ["", "mine = 1", "# Parameters\nmine = 2\nTol = 0.5\n"],
        "mine": 2,
        "Tol": 0.5,
        "tol": 0.2,
    }
    assert nl.read_parameters(ACCURACY, namespace).tol == 0.5


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebooks_cell_agrees_with_the_catalogue(name):
    """Its values are the usual ones, and its quick ones are those that released copies get."""
    assert prepare(find(name), [], False).usual
    sources = [c.source for c in nbformat.read(find(name), 4).cells if c.cell_type == "code"]
    defaults, (called, quick) = declaration(sources[:2]).defaults, reading_call(sources)
    assert called == name and set(NOTEBOOKS[name]) <= set(defaults)
    if name[:2] in ("01", "02", "03", "04"):
        coarse = resolve(name, {"quick": True}, defaults=defaults, quick=quick).values()
        assert resolve(name, {"quick": True}).values().items() <= coarse.items()
