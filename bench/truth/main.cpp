// `./run bench truth`: seeded problems with planted answers. It fails if a run makes a false claim.

#include <CLI/CLI.hpp>
#include <cstdio>
#include <exception>

#include "truth/campaign.hpp"

int main(int argc, char** argv) {
  nsdc::bench::truth::Campaign campaign;
  CLI::App app("Solves problems with planted answers, and fails if a result claims what is false.",
               "./run bench truth");
  app.add_option("-f,--families", campaign.families, "Their names, or how those begin; by default all")->delimiter(',');
  app.add_option("--forms", campaign.forms, "mixed: a lambda objective, and expressions for the constraints")
      ->delimiter(',')
      ->check(CLI::IsMember({"lambdas", "expressions", "mixed"}))
      ->capture_default_str();
  app.add_option("-c,--count", campaign.count, "Seeds for each family")
      ->check(CLI::Range(1, 1'000'000))
      ->capture_default_str();
  app.add_option("--seed", campaign.first_seed, "The first of them")->capture_default_str();
  app.add_option("--max-evaluations", campaign.max_evaluations, "For each run")->capture_default_str();
  app.add_option("--least-right", campaign.least_right, "Also fail if a smaller share ends with the planted answer")
      ->check(CLI::Range(0.0, 1.0));
  app.add_flag("--misses", campaign.misses, "Also list the runs that claim nothing false, but miss the answer");
  CLI11_PARSE(app, argc, argv)
  try {
    return nsdc::bench::truth::run(campaign) ? 0 : 1;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "bench: %s\n", error.what());
    return 2;
  }
}
