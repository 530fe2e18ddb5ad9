"""The plan's reading of a compiled program, on one whose costs are plain to see."""

from benchmarks.gpu_plan.__main__ import LIMITS, Plan
from benchmarks.gpu_plan.cases import CALLS
from benchmarks.gpu_plan.hlo import OPEN_STEPS, Cost, cost_of

PROGRAM = """
%row (p: f32[16,100], i: s32[]) -> f32[1,100] {
  %p = f32[16,100]{1,0} parameter(0)
  %i = s32[] parameter(1)
  ROOT %slice = f32[1,100]{1,0} dynamic-slice(%p, %i, %i), dynamic_slice_sizes={1,100}
}

%body (s: (s32[], f32[16,100])) -> (s32[], f32[16,100]) {
  %s = (s32[], /*index=1*/f32[16,100]{1,0}) parameter(0)
  %j = s32[] get-tuple-element(%s), index=0
  %all = f32[16,100]{1,0} get-tuple-element(%s), index=1
  %one = f32[1,100]{1,0} fusion(%all, %j), kind=kLoop, calls=%row
  ROOT %next = (s32[], f32[16,100]{1,0}) tuple(%j, %all)
}

%test (t: (s32[], f32[16,100])) -> pred[] {
  %t = (s32[], f32[16,100]{1,0}) parameter(0)
  %n = s32[] get-tuple-element(%t), index=0
  ROOT %less = pred[] compare(%n, %n), direction=LT
}

ENTRY %main (x: f32[16,100], z: s32[]) -> (s32[], f32[16,100]) {
  %x = f32[16,100]{1,0} parameter(0)
  %z = s32[] parameter(1)
  %y = f32[16,100]{1,0} copy(%x)
  %start = (s32[], f32[16,100]{1,0}) tuple(%z, %y)
  ROOT %end = (s32[], f32[16,100]{1,0}) while(%start), condition=%test, body=%body, KNOWN
}
"""
COPY, STEP, TEST = 2 * 6400, 400 + 4 + 400, 4 + 4 + 1


def test_a_loop_launches_its_kernels_at_each_step():
    text = PROGRAM.replace("KNOWN", 'backend_config={"known_trip_count":{"n":"16"}}')
    assert cost_of(text) == Cost(kernels=2, steps=16, launches=17, traffic=COPY + 16 * STEP)


def test_an_open_loop_launches_its_condition_too():
    traffic = COPY + OPEN_STEPS * (STEP + TEST)
    assert cost_of(PROGRAM) == Cost(3, OPEN_STEPS, 1 + 2 * OPEN_STEPS, traffic, open=1)


def test_the_check_names_each_regression():
    assert LIMITS.keys() <= CALLS.keys()
    launches, temporary, moved = LIMITS[name := "evi_test, dm"]
    tile = 2**17
    plan = Plan(name, tile, Cost(launches=launches, traffic=moved * tile), temporary * tile)
    assert plan.faults() == []
    worse = plan._replace(tile=tile // 2, cost=plan.cost._replace(launches=launches + 1))
    assert len(worse.faults()) == 4
