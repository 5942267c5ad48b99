#include "nsdc/convex/solve_form_impl.hpp"
