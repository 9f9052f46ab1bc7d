"""Code and tables in a case file that do not touch the case."""

import numpy as np
import pytest

import distopf
from tests.helpers import RING, ring


def edited(tmp_path, tail="", header="function mpc = ring4"):
    path = tmp_path / "case.m"
    path.write_text(RING.read_text().replace("function mpc = ring4", header) + tail)
    return distopf.load(path)


@pytest.mark.parametrize(
    "tail",
    [
        "if nargout == 0\n [a, b] = fileparts(mfilename('fullpath'));\n save([b '.mat'], 'mpc');\nend",
        "if nargin > 0\n for k = 1:3\n  mpc.bus(k, 3) = 0;\n end\n x = @(y) y;\nend",
        "mpc.source = [30 'G1'; 7 'G2'];",
        "mpc.made = datestr(now); here = fileparts(mfilename('fullpath'));",
        "format long\ndisp('ready'); fprintf('%d\\n', 3); warning off all",
        "end\nfunction y = helper(x)\n y = x{1};\nend",
    ],
)
def test_they_are_passed_over(tail, tmp_path):
    assert np.array_equal(edited(tmp_path, tail).bus, ring().bus)


@pytest.mark.parametrize("header", ["function mpc =", "function [mpc, gens, lines, buses] = ring4"])
def test_other_headers(header, tmp_path):
    assert np.array_equal(edited(tmp_path, header=header).gen, ring().gen)


@pytest.mark.parametrize(
    ("tail", "cause"),
    [
        ("if nargout > 0\n for k = 1:3\n  mpc.bus(k, 3) = 0;\n end\nend", "line 35: 'for'"),
        ("if 1\n mpc.bus(1, 3) = @f;\nend", "line 35"),
        ("x = now;\nmpc.bus(1, 3) = x;", "line 34: 'now'"),
        ("mpc.gen = [30 'G1'];", "line 34: text"),
        ("mpc.A = [30 'G1'];", "line 34: text"),
        ("disp(evalc('mpc.bus(1, 3) = 9'));", "line 34"),
        ("x = [now, evalc('mpc.bus(1, 3) = 9')];", "line 34"),
        ("end\nfunction y = abs(x)\n y = 0;\nend", "its own 'abs'"),
    ],
)
def test_those_that_do_touch_it_are_refused(tail, cause, tmp_path):
    with pytest.raises(distopf.InputError, match=cause):
        edited(tmp_path, tail)


@pytest.mark.parametrize(
    "mask",
    [
        "keep = true(4, 1); keep(mpc.gen(:, 8) <= 0) = 0;",
        "keep(1:3) = true;",
        "keep = max(mpc.gen(:, 1) == 7, mpc.gen(:, 1) == 30);",
    ],
)
def test_a_mask_stays_a_mask(mask, tmp_path):
    assert np.array_equal(edited(tmp_path, mask + "mpc.gen = mpc.gen(keep, :);").gen, ring().gen[:3])


def test_octaves_own_format_says_how_to_save(tmp_path):
    (tmp_path / "case.mat").write_text("# Created by Octave 8.4.0\n# name: mpc\n")
    with pytest.raises(distopf.InputError, match="-v7"):
        distopf.load(tmp_path / "case.mat")
