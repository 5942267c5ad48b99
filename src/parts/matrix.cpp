#include "nsdc/matrix/atoms_impl.hpp"
