#include <filesystem>
#include <fstream>
#include <map>
#include <string>
#include <vector>

#include "runner/record.hpp"
#include "support/catch.hpp"

namespace stored_results_tests {

using namespace nsdc::bench;

TEST_CASE("The runner reads every cell of a stored file of the format nsdc-bench-1") {
  const auto path = std::filesystem::path(__FILE__).parent_path() / "stored" / "nsdc-bench-1.csv";
  const CsvContents contents = read_records(path);
  CHECK_FALSE(contents.cut_short);
  REQUIRE(contents.records.size() == 12);

  std::ifstream file(path);
  std::string line;
  std::getline(file, line);
  const std::vector<std::string> columns = split_cells(line);
  REQUIRE(columns.size() == 29);
  for (const Record& record : contents.records) {
    std::map<std::string, std::string> read;
    for_each_column(record, [&](const std::string& name, const auto& field) { read[name] = cell_text(field); });
    std::getline(file, line);
    const std::vector<std::string> cells = split_cells(line);
    for (std::size_t c = 1; c < columns.size(); ++c) CHECK(read.at(columns[c]) == cells.at(c));  // but the format
  }
  CHECK(contents.records[1].to_1e6 == Cost{1.3586e-05, 57, 56});
}

}  // namespace stored_results_tests
