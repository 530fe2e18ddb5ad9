"""The plan's reading of a compiled program, on one whose costs are plain to see."""

from benchmarks.gpu_plan.cases import CALLS, IN_MANUAL
from benchmarks.gpu_plan.hlo import OPEN_STEPS, Cost, cost_of
from benchmarks.gpu_plan.limits import RELEASED, faults
from benchmarks.gpu_plan.plans import Plan, Stage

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


def test_a_kernel_on_a_stream_of_its_own_is_one_launch():
    apart = PROGRAM.replace(
        "%one = f32[1,100]{1,0} fusion(%all, %j), kind=kLoop, calls=%row",
        "%go = ((f32[16,100]{1,0}, s32[]), f32[1,100]{1,0}, u32[]) fusion-start(%all, %j), "
        "kind=kLoop, calls=%row\n  %one = f32[1,100]{1,0} fusion-done(%go)",
    )
    assert apart != PROGRAM and cost_of(apart) == cost_of(PROGRAM)


def test_a_plan_shares_all_its_programs_among_the_items():
    narrow = Stage(Cost(launches=20, traffic=3000), temporary=500, times=10)
    wide = Stage(Cost(launches=7, traffic=2000, open=1), temporary=4000, times=1)
    assert Plan.of("", 1000, [narrow, wide]) == Plan("", 100, 27, True, temporary=5, moved=32)


def test_the_check_names_each_regression():
    assert RELEASED.keys() | IN_MANUAL <= CALLS.keys()
    tile, launches, temporary, moved = RELEASED[name := "scedasis_test, dm"]
    plan = Plan(name, tile, launches, False, temporary, moved)
    assert not list(faults(plan))
    assert "least time is 4% longer" in next(faults(plan._replace(launches=launches + 32)))
    worse = Plan(name, tile // 2, 2 * launches, False, 2 * temporary, 2 * moved)
    assert len(list(faults(worse))) == 5
    assert [len(list(faults(Plan("map of a test", cells)))) for cells in (499, 500)] == [1, 0]
