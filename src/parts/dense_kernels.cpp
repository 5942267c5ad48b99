#include "nsdc/linalg/gram_impl.hpp"
#include "nsdc/linalg/symmetric_eigen_impl.hpp"
