// Public problems with known answers, which live outside the checkout.

#include <Eigen/Core>
#include <cmath>
#include <fstream>
#include <sstream>
#include <string>
#include <vector>

#include "models/programs.hpp"
#include "nsdc/nsdc.hpp"
#include "support/catch.hpp"
#include "support/shared_data.hpp"

namespace public_data_tests {

using Eigen::Index;
using Eigen::MatrixXd;
using nsdc::test::shared_path;

TEST_CASE("public programs: each reaches its known value or its certificate", "[long]") {
  NSDC_SKIP_WITHOUT_SHARED("data/programs/known.csv");
  namespace models = nsdc::bench::models;
  for (const models::KnownProgram& known : models::known_programs(shared_path("data/programs"))) {
    models::Data data(0);
    const auto r = minimize(models::read_program(shared_path("data/programs/" + known.name + ".txt"), data));
    CAPTURE(known.name, r.message);
    CHECK(r.status == (std::isnan(known.minimum) ? nsdc::Status::infeasible : nsdc::Status::converged));
    if (r.converged()) CHECK(r.value == Approx(known.minimum).epsilon(1e-6));
  }
}

/// The complete rows, with the response last. A text cell is 1 if it is the same as the first row's.
MatrixXd read_table(const std::string& name, char separator, const std::string& response) {
  std::ifstream file(shared_path(name));
  std::vector<std::vector<std::string>> rows;
  for (std::string line; std::getline(file, line);) {
    std::erase_if(line, [](char letter) { return letter == '"' || letter == '\r'; });
    std::istringstream cells(line);
    std::vector<std::string>& row = rows.emplace_back();
    for (std::string cell; std::getline(cells, cell, separator);) row.push_back(cell);
    if (std::ranges::count(row, "") + std::ranges::count(row, "NA") > 0) rows.pop_back();
  }
  MatrixXd table(std::ssize(rows) - 1, std::ssize(rows[0]));
  for (std::size_t i = 1; i < rows.size(); ++i) {
    for (std::size_t j = 0, place = 0; j < rows[0].size(); ++j) {
      const std::string& cell = rows[i][j];
      const Index column = rows[0][j] == response ? table.cols() - 1 : static_cast<Index>(place++);
      table(static_cast<Index>(i) - 1, column) = cell[0] >= 'A' ? (cell == rows[1][j] ? 1 : 0) : std::stod(cell);
    }
  }
  return table;
}

TEST_CASE("public data: cardinality and multistart reach every best subset", "[long]") {
  NSDC_SKIP_WITHOUT_SHARED("data/subset-optimal.csv");
  const MatrixXd hitters = read_table("data/Hitters.csv", ',', "Salary"),
                 diabetes = read_table("data/diabetes.tab.txt", '\t', "Y");
  const auto known = nsdc::test::read_csv(shared_path("data/subset-optimal.csv"));
  CHECK(known.size() == 29);
  for (const nsdc::test::CsvRow& row : known) {
    const MatrixXd& table = row.text("dataset") == "hitters" ? hitters : diabetes;
    const Index n = table.cols() - 1;
    const auto w = nsdc::variable(n), intercept = nsdc::variable(1);
    const nsdc::Model model(sum_squares(table.leftCols(n) * w + intercept - table.col(n)),
                            {cardinality(w) <= row.integer("k")});
    const auto r = multistart(model, 8);
    CAPTURE(row.text("dataset"), row.text("k"));
    CHECK(r.value == Approx(row.number("rss")).epsilon(1e-8));
    CHECK((r[w].array() != 0).count() <= row.integer("k"));
  }
}

}  // namespace public_data_tests
