"""A value arrives as it was meant, or is refused by name, by whichever way it comes."""

import re
from ast import literal_eval

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from papermill.translators import PythonTranslator

import nudgelib as nl
from nudgelib.companion.parameters.reading import resolve
from nudgelib.companion.places import checkout


def through_papermill(default, value):
    """What a kernel reads from the cell that papermill writes."""
    cells = [f"output_dir = 'build'\nquick = False\nmine = {default!r}"]
    cells.append(PythonTranslator.codify({"mine": value}))
    namespace = {"In": cells}
    exec("\n".join(cells), namespace)
    return nl.read_parameters("study", namespace).mine


MEANT = [
    ([1.0, 10.0], "[1e2, 1e3, 5.0]", [100.0, 1000.0, 5.0]),
    ([(0.1, 0.2)], "[[5e-1, 1/4], [0.7, 0.8]]", [(0.5, 0.25), (0.7, 0.8)]),
    ({1: 0.5}, "{1: 2.0, 3: 1e-3}", {1: 2.0, 3: 0.001}),
    ({0.5: "a"}, "{1e-1: b}", {0.1: "b"}),
    ({"a": {"b": [1]}}, "{a: {b: [1e1]}, c: {b: [2]}}", {"a": {"b": [10]}, "c": {"b": [2]}}),
    ({"pc": "lu", "tol": 0.1}, "{pc: '1e3', tol: 1e-3}", {"pc": "1e3", "tol": 0.001}),
    ({"pc": "lu"}, "{its: 10}", {"its": 10}),
    (("inlet", 1.0), "['7', 1e3]", ("7", 1000.0)),
    (["a"], "[1e3, 'x, y', left wall, it's]", ["1e3", "x, y", "left wall", "it's"]),
    (["a"], "[left wall]", ["left wall"]),
    ([True], "[no, true]", [False, True]),
    ([1.0], "[null, 1e0]", [None, 1.0]),
    ([], "[1e3, [2, x]]", [1000.0, [2, "x"]]),
    (None, "{1: [1e3, a/b.csv]}", {1: [1000.0, "a/b.csv"]}),
    (None, "drag, and lift (mean)", "drag, and lift (mean)"),
    (1, "12345678901234567891", 12345678901234567891),
    ((1, 2), "3", (3,)),
    ("a", "[1e3", "[1e3"),
]


@pytest.mark.parametrize(("default", "typed", "meant"), MEANT)
def test_one_rule_holds_for_the_command_line_yaml_and_python(default, typed, meant):
    ways = [typed, meant] + ([] if isinstance(default, str) else [yaml.safe_load(typed)])
    assert [repr(through_papermill(default, value)) for value in ways] == [repr(meant)] * len(ways)


@pytest.mark.parametrize(
    ("default", "value", "meant"),
    [
        ([(0.1, 0.2)], "(0.5, 0.6), (0.7, 0.8)", [(0.5, 0.6), (0.7, 0.8)]),
        ({(0, 0): 1.0}, {(1, 2): 3.0}, {(1, 2): 3.0}),
        ([1.0], np.array([0.5, 1e4]), [0.5, 1e4]),
        ([[1]], "[[1 0] [0 1]]", [[1, 0], [0, 1]]),
        ((1.0,), tuple(np.array([1 / 3, 2])), (1 / 3, 2.0)),
        ([1], [np.int64(3)], [3]),
        ([1], range(1, 6, 2), [1, 3, 5]),
        ({"a"}, {"b"}, {"b"}),
        (None, "1,2.5", [1, 2.5]),
        (None, "['007']", ["007"]),
        (["1", 2], ["1", 2], ["1", 2]),
    ],
)
def test_what_papermill_makes_text_of_comes_back(default, value, meant):
    assert repr(through_papermill(default, value)) == repr(meant)


@pytest.mark.parametrize(
    ("default", "value", "message"),
    [
        ([1.0], [1, "x"], "must be a number"),
        ([(0.1, 0.2)], "0.5, 0.6", "must be nested"),
        ([(0.1, 0.2)], "[(0.5, 0.6), (0.7, 0.8]", "do not match"),
        ({1: 0.5}, {"one": 1}, "must be a number"),
        ({1: 0.5}, "{1: 1, 1.0: 2}", "twice"),
        ({1: 0.5}, "[1, 2]", "must look like"),
        ({"a": "x"}, {"b": "007"}, "may or may not"),
        ("1.0", 1.10, "spelling is lost"),
        (["de"], yaml.safe_load("[no]"), "spelling is lost"),
        ([1.0], np.array([1, 2]) / 3, "tolist"),
        ([1], np.arange(2000), "tolist"),
        (None, [object()], "cannot hand over"),
    ],
)
def test_what_cannot_arrive_as_meant_is_refused_by_name(default, value, message):
    with pytest.raises(nl.InputError, match=f"mine.*{message}"):
        through_papermill(default, value)


LEAVES = st.integers() | st.floats(allow_nan=False) | st.booleans() | st.none()
LEAVES |= st.text("ab1e ,:()'\"\\", max_size=4)


@given(
    st.recursive(
        LEAVES,
        lambda inner: (
            st.lists(inner, max_size=3)
            | st.tuples(inner, inner)
            | st.dictionaries(
                st.integers() | st.sampled_from(["a", "1", "a: b"]), inner, max_size=3
            )
        ),
    )
)
def test_a_value_typed_as_python_spells_it_arrives_whole(value):
    assert repr(through_papermill(None, repr([value]))) == repr([value])


def test_our_own_parameters_take_tuples_at_any_depth():
    wedge = [[0, 0], [1, 0], [0, 1]]
    for typed in "{wedge: [(0, 0), (1, 0), (0, 1)]}", {"wedge": ["(0, 0)", "(1, 0)", "(0, 1)"]}:
        assert resolve("09_piv", {"bodies": typed}).bodies == {"wedge": wedge}
    p = resolve("07_your_flow", {"boundaries": {"in": "(1, 0)"}, "names": {"walls": "(3, 4)"}})
    assert (p.boundaries, p.names) == ({"in": [1, 0]}, {"walls": (3, 4)})


def test_the_manuals_examples_hold():
    page = (checkout() / "docs/running.md").read_text()
    rows = re.findall(r"^\| `(.*)` \| `(.*)` \| `(.*)` \|$", page, re.M)
    assert len(rows) == 4
    for default, typed, meant in rows:
        assert repr(through_papermill(literal_eval(default), typed)) == repr(literal_eval(meant))
