#include "nsdc/solve/oracle_path.hpp"

namespace nsdc::detail {

template Result<> solve_by_default_oracles<BestPath>(const OracleModel&, const Settings&);

}  // namespace nsdc::detail
