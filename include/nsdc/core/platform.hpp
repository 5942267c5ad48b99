#pragma once
// What the library needs of the compiler, its flags and Eigen.

#include <Eigen/Core>

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error \
    "nsdc: -ffast-math and -Ofast remove the tests for NaN and infinity that every method relies on. Add -fno-finite-math-only after that flag"
#endif

#if !defined(__cpp_exceptions) && !defined(_CPPUNWIND)
#error "nsdc: misuse is reported by exceptions. Compile without -fno-exceptions (with MSVC, add /EHsc)"
#endif

#if !EIGEN_VERSION_AT_LEAST(3, 4, 0)
#error "nsdc: Eigen 3.4 or later is needed"
#endif

/// Marks a variable, or its class, of which a program and its shared libraries must have one, even under
/// -fvisibility=hidden.
#if defined(__GNUC__) && !defined(_WIN32)
#define NSDC_SHARED_STATE [[gnu::visibility("default")]]
#else
#define NSDC_SHARED_STATE
#endif

/// Marks a function whose body is in a `*_impl.hpp` header. Its declaration's header includes that, unless
/// NSDC_PRECOMPILED says that a file of src/ has compiled it.
#ifdef NSDC_PRECOMPILED
#define NSDC_INLINE
#else
#define NSDC_INLINE inline
#endif

namespace nsdc::detail {

/// Eigen's memory must be freed as it was allocated. The name of this function holds the alignment, so that a program
/// built for another processor than nsdc::precompiled fails to link, and does not crash.
template <int Alignment>
void build_nsdc_precompiled_with_the_same_march_flag();

#if defined(NSDC_PRECOMPILED) && defined(__GNUC__)
[[gnu::used]] inline constexpr auto same_alignment =
    &build_nsdc_precompiled_with_the_same_march_flag<EIGEN_DEFAULT_ALIGN_BYTES>;
#endif

}  // namespace nsdc::detail
