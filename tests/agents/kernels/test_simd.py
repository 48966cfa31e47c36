"""One stray instruction makes LLVM give up on a loop, which stays right but gets far slower."""

import re

import pytest

from connectx.agents import Board
from connectx.agents.champion.simd_rollouts import rollout_sum
from connectx.agents.kernels.cpu_features import runnable_targets
from connectx.agents.kernels.jit.compiler import dispatcher_of
from connectx.agents.kernels.variant import Variant
from connectx.agents.solver.move_ordering import rate_by_lines, rate_by_threats
from connectx.agents.solver.short_wins import wins_in_two


@pytest.mark.slow
@pytest.mark.skipif("x86-64-v3" not in runnable_targets(), reason="needs AVX2")
@pytest.mark.parametrize("board", [Board(), Board(8, 8, 4), Board(10, 12, 5)], ids=str)
@pytest.mark.parametrize("kernel", [rollout_sum, rate_by_threats, rate_by_lines, wins_in_two])
def test_loops_over_lanes_become_simd_code(kernel, board):
    (code,) = dispatcher_of(Variant.of(kernel, board), for_python=False).inspect_llvm().values()
    assert len(re.findall(r"= and <\d+ x i64>", code)) >= 10
