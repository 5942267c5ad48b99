#include "support/promises.hpp"

#include "nsdc/methods/bfgs.hpp"
#include "nsdc/methods/proximal_bundle.hpp"
#include "nsdc/solve/minimize.hpp"

namespace nsdc::test {

TEST_CASE("Auto keeps the promises") { check_promises(Auto{}, {.certifies_kinks = true}); }
TEST_CASE("ProximalBundle keeps the promises") { check_promises(ProximalBundle{}, {.certifies_kinks = true}); }
TEST_CASE("Bfgs keeps the promises") { check_promises(Bfgs{}); }
TEST_CASE("Lbfgs keeps the promises") { check_promises(Lbfgs{}); }

}  // namespace nsdc::test
