#include "nsdc/model/products_impl.hpp"
#include "nsdc/model/quadratic_impl.hpp"
