#include "nsdc/core/platform.hpp"

namespace nsdc::detail {

template <int Alignment>
void build_nsdc_precompiled_with_the_same_march_flag() {}
template void build_nsdc_precompiled_with_the_same_march_flag<EIGEN_DEFAULT_ALIGN_BYTES>();

}  // namespace nsdc::detail
