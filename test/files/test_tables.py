"""A table's header says which column is which axis."""

import pytest

import mfsb_ros
from mfsb_ros.files.shapes.tables import read_table


def read(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    points, guesses = read_table(tmp_path / "a.csv", (2, 3), has_velocities=False)
    return points.tolist(), " ".join(guesses)


@pytest.mark.parametrize(
    "text",
    [
        "id,east,north,up\n7,1,2,3",
        "px,py,pz\n1,2,3",
        "px (mm),py (mm),pz (mm)\n1000,2000,3000",
        "north,east,down\n2,1,-3",
        "N;E;D\n2;1;-3",
        "x (north),y (east),z (down)\n2,1,-3",
        "Northing [m],Easting [m],Elevation [m]\n2,1,3",
        "west,south,altitude\n-1,-2,3",
        ",x,y,z\n0,1,2,3",
        ",0,1,2\n0,1,2,3",
        "x y z r g b\n1 2 3 255 0 0",
        "x,y,z,vx,vy,vz,nx,height\n1,2,3,4,5,6,7,8",
        "t,pose.position.x,pose.position.y,pose.position.z,pose.orientation.x\n9,1,2,3,0",
        "centroid_y,centroid_x,centroid_z\n2,1,3",
        "# id north east down\n7 2 1 -3",
        "# from the north gate to the east gate\n1,2,3",
    ],
)
def test_names_decide_the_axes_and_their_sense(tmp_path, text):
    assert read(tmp_path, text) == ([[1, 2, 3]], "")


@pytest.mark.parametrize(
    ("text", "first", "guess"),
    [
        ("0,1\n5.5,2.0\n6.5,2.0", [5.5, 2], "the numbers of the columns"),
        ("0,1\n5,2\n6,2", [0, 1], "taken for a point"),
        ("".join(f"{i},5,6,7\n" for i in range(4)), [5, 6, 7], "counts the rows"),
        ("".join(f"{i},5,6\n" for i in range(4)), [0, 5, 6], "if it is an id"),
        ("1.5 2 3 255 0 0", [1.5, 2, 3], "colours"),
        ("x,y,depth\n1,2,3", [1, 2], "'depth' was left out"),
    ],
)
def test_a_guess_is_told(tmp_path, text, first, guess):
    points, guesses = read(tmp_path, text)
    assert (points[0], guess in guesses) == (first, True)


@pytest.mark.parametrize("header", ["a,b,c", "id,row,column", "x,z,t", ",p,q", "east,east,north"])
def test_a_header_that_is_not_understood_is_refused(tmp_path, header):
    with pytest.raises(mfsb_ros.InputError, match=r"line 1: (the header|has two columns)"):
        read(tmp_path, header + "\n1,2,3\n4,5,6")


def test_states_keep_their_velocities(tmp_path):
    (tmp_path / "a.csv").write_text("vy,vx,py,px\n4,3,2,1")
    assert read_table(tmp_path / "a.csv", (2, 4), has_velocities=True)[0].tolist() == [[1, 2, 3, 4]]


def test_a_flat_table_may_have_a_column_of_heights_by_another_name(tmp_path):
    (file := tmp_path / "a.csv").write_text("x,y,height\n1,2,1.8\n3,4,1.6\n")
    points, (guess,) = read_table(file, (2, 3), has_velocities=False)
    assert points.tolist() == [[1, 2], [3, 4]]
    assert "'height' was left out" in guess
    assert read_table(file, (3, 2), has_velocities=False)[0].shape == (2, 3)
