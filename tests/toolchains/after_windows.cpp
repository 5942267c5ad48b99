#include <windows.h>

#define small char  // as Microsoft's <windows.h> does, and mingw-w64's does not

#include <nsdc/parallel/thread_sum.hpp>
#include <nsdc/problems/appendix.hpp>
#include <nsdc/problems/classic.hpp>
#include <nsdc/problems/dc.hpp>

#include "../package/solve.cpp"
