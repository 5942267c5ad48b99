#include "nsdc/local/first_order_impl.hpp"
