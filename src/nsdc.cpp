// Every solver for double. Compile this file once, and define NSDC_PRECOMPILED for it and for all your own files.

#ifndef NSDC_PRECOMPILED
#error "nsdc: compile this file, and every file that includes nsdc, with -DNSDC_PRECOMPILED"
#endif

#include "parts/auto.cpp"
#include "parts/constraints.cpp"
#include "parts/convex_form.cpp"
#include "parts/dense_kernels.cpp"
#include "parts/expressions.cpp"
#include "parts/first_order.cpp"
#include "parts/global.cpp"
#include "parts/local.cpp"
#include "parts/matrix.cpp"
#include "parts/methods.cpp"
#include "parts/newton_system.cpp"
#include "parts/oracle_path.cpp"
#include "parts/plan.cpp"
#include "parts/platform.cpp"
#include "parts/primal_dual.cpp"
#include "parts/proximal_gradient.cpp"
#include "parts/working_set.cpp"
