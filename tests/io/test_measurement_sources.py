"""Folders, patterns and lists of frames: their order, their times and their limits."""

import numpy as np
import pandas as pd
import pytest

from nudgelib.errors import InputError
from nudgelib.io.tables import split_rows as rows
from nudgelib.io.tables.read import read_measurements


def write(folder, names):
    """Write a frame under each name. Its u is its place in the list."""
    for u, name in enumerate(names):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(f"x y u v\n1 2 {u} 1\n")
    return [folder / name for name in names]


@pytest.mark.parametrize(
    ("names", "frames"),
    [
        (["f9.txt", "f10.txt", "f12.txt"], [0, 1, 3]),
        (["B1.txt", "B3.txt"], [0, 2]),
        (["B1.txt", "B3.txt", "B5.txt"], [0, 2, 4]),
        (["step_100", "step_200", "step_400"], [0, 1, 3]),
        (["a_1_2.txt", "a_2_3.txt", "a_4_5.txt"], [0, 1, 3]),
        (["s0.9.csv", "s0.95.csv", "s1.0.csv", "s1.1.csv"], [0, 1, 2, 4]),
        (["20250303_000001.csv", "20250303_000002.csv", "20250303_000004.csv"], [0, 1, 3]),
        (["20250303_120058_001.csv", "20250303_120058_002.csv"], [0, 1]),
        (["12-00-58_001.csv", "12-00-58_002.csv", "12-00-58_004.csv"], [0, 1, 3]),
        (["B100058.csv", "B100059.csv", "B100060.csv"], [0, 1, 2]),
        (["run1.8.csv", "run1.9.csv", "run1.10.csv"], [0, 1, 2]),
        (["run1.8.csv", "run1.9.csv", "run1.11.csv"], [0, 1, 3]),
        (["0/U.txt", "0.5/U.txt", "1/U.txt", "2/U.txt"], [0, 1, 2, 4]),
        (["a.txt", "b.txt"], [0, 1]),
        (["only7.txt"], [0]),
    ],
)
def test_names_give_the_order_and_the_gaps(tmp_path, names, frames):
    write(tmp_path, names)
    table = read_measurements(tmp_path / "**" / "*", frame_interval=0.5)
    assert list(table.u) == list(range(len(names)))
    assert list(table.t) == [0.5 * frame for frame in frames]


def test_a_folder_a_pattern_and_a_list_agree(tmp_path):
    files = write(tmp_path, ["f[1].txt", "f[2].txt", "f[10].txt"])
    for name, content in {"readme": b"Tank B", "a.tif": bytes(999), "body": b"x y\n1 2"}.items():
        (tmp_path / name).write_bytes(content)
    folder = read_measurements(tmp_path, frame_interval=1, max_bytes=100)
    assert "2 file(s) such as body hold no measurements" in folder.attrs["summary"]
    assert "7 frame number(s) are absent" in folder.attrs["summary"]
    for source in (str(tmp_path / "f*"), files[::-1]):
        pd.testing.assert_frame_equal(read_measurements(source, frame_interval=1), folder)
    with pytest.raises(InputError, match="the 3 files have 48 bytes and the limit is 40"):
        read_measurements(files, frame_interval=1, max_bytes=40)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("f3.txt", "", "f3.txt: the file is empty"),
        ("f3.txt", "x y u v\n1 2 3\n", "f3.txt, line 2"),
        ("f3.txt", "t x y u v\n0 1 2 3 4\n", "f3.txt, line 1: the columns differ"),
        ("mean.txt", "x y u v\n1 2 3 4\n", "not one numbered series"),
    ],
)
def test_a_folder_with_an_odd_frame_is_refused(tmp_path, name, text, message):
    write(tmp_path, ["f1.txt", "f2.txt"])
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_measurements(tmp_path, frame_interval=1)


def test_files_with_their_own_times_are_joined(tmp_path):
    for name, x in {"left.csv": 1, "right.csv": 2}.items():
        (tmp_path / name).write_text(f"t,x,y,u,v\n3,{x},0,1,1\n4,{x},0,1,1\n")
    assert read_measurements(tmp_path)[["t", "x"]].to_numpy().tolist() == [
        [t, x] for t in (3, 4) for x in (1, 2)
    ]
    (tmp_path / "stray.csv").write_text("t,x,y,u,v\n4,2,0,1,1\n")
    with pytest.raises(InputError, match=r"stray.csv, line 2: .* of .*right.csv, line 3"):
        read_measurements(tmp_path)


def test_many_frames_show_progress(tmp_path, capsys):
    write(tmp_path, [f"f{i}" for i in range(100)])
    assert len(read_measurements(tmp_path, frame_interval=1, markers=[])) == 100
    assert "Reading: 100%" in capsys.readouterr().out


def test_a_long_file_reads_the_same_in_pieces(tmp_path, monkeypatch):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(size=(60_000, 5)), columns=list("txyuv"))
    frame = frame.assign(t=frame.t.round(1), note="a\nb")
    frame.to_csv(tmp_path / "long.csv", index=False)
    monkeypatch.setattr(rows, "_CHUNK", 100_003)
    table = read_measurements(tmp_path / "long.csv")
    expected = frame.sort_values(["t", "x", "y"])
    np.testing.assert_array_equal(table, expected[list("txyuv")])
    np.testing.assert_array_equal(table.index, 2 * expected.index + 2)
