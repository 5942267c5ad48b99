# Each source is compiled alone, so that a change to a family, or to a solver, rebuilds only one.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(nsdc_truth ${sources})
target_link_libraries(nsdc_truth PRIVATE nsdc_bench_program CLI11::CLI11)
nsdc_use_precompiled(nsdc_truth)
nsdc_solves_models(nsdc_truth)
set_source_files_properties(main.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON COMPILE_OPTIONS $<$<NOT:$<BOOL:${MSVC}>>:-O0>)

nsdc_add_test(bench/truth nsdc_truth bench FALSE --count 10 --max-evaluations 5000 --least-right 0.95)
# Problems that test one safeguard each: curvature that hides a slope, the strict test at a kink, and huge multipliers.
foreach(case free/steep:558 free/conditioning:270 free/conditioning:2605 constrained/unbounded:383 constrained/unbounded:756
             distant/asymptote:20008156 distant/narrow:40001009 distant/narrow:2620 distant/valley:80012373
             distant/valley:110012729 distant/valley:110020073 distant/wedge:110018665)
  string(REPLACE ":" ";--seed;" arguments ${case})
  nsdc_add_test(bench/truth/${case} nsdc_truth bench FALSE --count 1 --forms lambdas,mixed --families ${arguments})
endforeach()
# From a far start: a kink that passes for curvature, and weights that fade outside a parabola.
foreach(seed 1001882 1151664 1165654 1115998)
  nsdc_add_test(bench/truth/constrained/far-start:${seed} nsdc_truth bench FALSE --count 1 --forms lambdas,mixed
                --families constrained/far-start --seed ${seed})
endforeach()
# A limit ends the run so far out that rounding would excuse a violation.
foreach(seed 110003539 130004840)
  nsdc_add_test(bench/truth/constrained/far-start:${seed} nsdc_truth bench FALSE --count 1 --forms lambdas
                --families constrained/far-start --seed ${seed} --max-evaluations 5000)
endforeach()
# Flat variables, a tolerance in mixed units, a heavy kink, a flat ray, and curvature that a constraint cancels.
foreach(case units:5008275 units:5008631 units:5074894 units:5022936 units:7003195 heavy:7013186 heavy:7037526 heavy:7028399
             kinks:7018132 sphere:7024379 saddle:2122 saddle:1545 saddle:1797 concave:7000905 unbounded:8005537 infeasible:20008631 units:30003634
             units:70001533 units:70027309 outside:80010761 saddle:80009339 saddle:120021788 saddle:160014950
             unbounded:150000595)
  string(REPLACE ":" ";--seed;" arguments ${case})
  nsdc_add_test(bench/truth/constrained/${case} nsdc_truth bench FALSE --count 1 --families constrained/${arguments})
endforeach()
# A corner in a valley, a kink beyond a probe, a bound on its way, a value that rounds to 0, wild points, a wall,
# a cut from a concave stretch, and falls that are all rounding.
foreach(case valley:602594 valley:627480 valley:600844 conditioning:601219 conditioning:602740 conditioning:606975
             steep:700288 steep:701958 steep:719052 deep:70019596 conditioning:70004854 shifted:70014672 shifted:100000733
             units:130021884)
  string(REPLACE ":" ";--seed;" arguments ${case})
  nsdc_add_test(bench/truth/free/${case} nsdc_truth bench FALSE --count 1 --forms lambdas --families free/${arguments})
endforeach()
# The cuts of the last check leave a gap: in a valley, under a steep cone, by a bound, and with negative weights.
# In the last three, f is lost in the rounding of f1 and f2.
foreach(seed 1401019 1513941 1516943 1401937 1503725 1547820 1522746 2101732 2130104 3103077 1500413 2133033 3138582 2110032
             40003153)
  nsdc_add_test(bench/truth/free/conditioning:${seed} nsdc_truth bench FALSE --count 1 --forms lambdas
                --families free/conditioning --seed ${seed})
endforeach()
# Rounds that creep or are damped, and minima that reach far out.
foreach(case constrained/sphere:400134 constrained/sphere:513343 free/heavy:601198 free/heavy:602458)
  string(REPLACE ":" ";--seed;" arguments ${case})
  nsdc_add_test(bench/truth/${case} nsdc_truth bench FALSE --count 1 --forms expressions --families ${arguments})
endforeach()
