// Tables as spreadsheets and data frames save them: totals, formatted numbers, categories and side columns.

#include <Eigen/Core>
#include <array>
#include <cmath>
#include <cstdio>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "../../examples/tables/support/table.hpp"
#include "examples/tables.hpp"
#include "support/catch.hpp"

namespace spreadsheet_tests {

using Eigen::MatrixXd;
using nsdc::test::contains;
using nsdc::test::holds;
using nsdc::test::notes_of;
using support::parse_table;
using Names = std::vector<std::string>;

TEST_CASE("a total is known by its arithmetic, whatever its label and place") {
  const std::string head = "who,x,y\n", top = "a,10.5,31\nb,22.25,47\n", rest = "c,13.5,52\nd,41.75,18\ne,17,66\n";
  const MatrixXd expected{{10.5, 31}, {22.25, 47}, {13.5, 52}, {41.75, 18}, {17, 66}};
  const Names texts{
      head + top + rest + "合計,105,214\n",      head + top + rest + ",105,214\n\n",
      head + top + rest + "Итого,105.00,\n",     head + top + rest + "All,105.00000000000001,214\nMittel,21,42.8\n",
      head + "Insgesamt,105,214\n" + top + rest, head + top + ",32.75,78\n" + rest + ",72.25,136\n,105,214\n",
  };
  for (const std::string& text : texts) {
    INFO(text);
    const auto table = parse_table(text);
    CHECK(holds(table, expected));
    CHECK_THAT(notes_of(table), contains("left out as a total") && !contains("read as data"));
  }
  // A label among numbers, decimal commas, a sum of rounded cells, and a ratio that is no sum.
  const auto formatted = parse_table(
      "id;a;b;c\n1;1.210,33;20,33;0,5\n2;1.330,33;31,33;0,7\n3;1.450,33;12,33;0,2\nYhteensä;3.991,00;64,00;0,4\n");
  CHECK(formatted.values.rows() == 3);
  CHECK(formatted.values(2, 1) == 1450.33);
  CHECK(parse_table("x,y\n1.234,5.678\n2.345,9.789\n7.456,1.891\n3.678333333,5.786\n").values.rows() == 3);  // means
  CHECK(parse_table(head + "Insgesamt,105,214\n" + top + rest).rows.front() == 2);  // labels stay in line with the file
}

TEST_CASE("an observation is not taken for a total") {
  for (const auto& [text, rows] : std::vector<std::pair<std::string, int>>{
           {"x,y\n1,1\n2,2\n3,3\n", 3},
           {"x,y\n100,200\n200,300\n300,500\n", 3},
           {"x,y\n1,1\n1,1\n1,1\n3,3\n", 4},
           {"x,y\n0.000,0.000\n1.000,0.000\n0.000,1.000\n1.000,1.000\n0.500,0.500\n", 5},  // the centre of a design
           {"x,y,z\n12345.6,1.5,7\n23456.7,2.5,9\n35802.3,1.1,3\n", 3},
       }) {
    INFO(text);
    CHECK(parse_table(text).values.rows() == rows);
  }
  std::string doubling;
  for (int power = 0; power < 40; ++power) doubling += std::to_string(1LL << power) + '\n';
  CHECK(parse_table(doubling).values.rows() == 40);

  std::mt19937 engine(5);
  for (int trial = 0; trial < 300; ++trial) {
    const int rows = 3 + trial % 60, columns = 1 + trial % 5, places = trial % 4;
    std::string text = "A title\n";
    for (int cell = 1; cell <= rows * columns; ++cell) {
      std::array<char, 32> number{};
      std::snprintf(number.data(), number.size(), "%.*f", places, (static_cast<double>(engine() % 9001) - 3000) / 1e3);
      text.append(number.data()).append(cell % columns == 0 ? "\n" : "\t");
    }
    INFO(text);
    REQUIRE(parse_table(text, {.format = {.delimiter = '\t', .decimal = '.', .header = false}}).values.rows() == rows);
  }
}

TEST_CASE("percentages, currencies and accountants' negatives are numbers") {
  const auto first = [](const std::string& cell) { return parse_table("x;y\n" + cell + ";1\n0;5\n").values(0, 0); };
  CHECK(first("21.6%") == 0.216);
  CHECK(first("-2,5 %") == -0.025);
  CHECK(first("1e2%") == 1);
  for (const char* cell :
       {"$1,531.75", "1.531,75 €", "EUR 1 531,75", "£ 1531.75", "R$ 1.531,75", "CHF 1'531.75", "1531,75€", "+$1531.75"})
    CHECK(first(cell) == 1531.75);
  for (const char* cell : {"(375.5)", "($375.50)", "$ (375.50)", "-$375.5", "$-375.5", "375.5-", "(375,5 €)", "–375.5"})
    CHECK(first(cell) == -375.5);
  CHECK(holds(parse_table("x,y\n5%,1\n10%,7\n5%,2\n", {.response = "y"}), MatrixXd{{0.05, 1}, {0.1, 7}, {0.05, 2}}));
  CHECK_THAT(notes_of(parse_table("x,y\n(5),1\n7,2%\n", {.ignore = {"y"}})), contains("'(5)'") && contains("negative"));
  CHECK_THROWS_WITH(parse_table("x,y\n$5,1\n€7,2\n"), contains("line 3, column 1 (x): '€7' have different units"));
  CHECK_THROWS_WITH(parse_table("x,y\n5%,1\n7,2\n"), contains("different units"));
  for (const std::string cell : {"--5", "(-5)", "$5%", "5$$", "%5"})
    CHECK_THROWS_WITH(parse_table("x,y\n1,2\n" + cell + ",3\n4,5\n"), contains("is not a finite number"));
}

TEST_CASE("a dash is zero in an accounting format, and otherwise a gap") {
  const MatrixXd with_zero{{15, 1}, {0, 7}, {3, 2}}, without{{15, 1}, {3, 2}};
  CHECK(holds(parse_table("x,y\n 15.00 ,1\n -   ,7\n 3.00 ,2\n"), with_zero));
  CHECK(holds(parse_table("x,y\n$15,1\n$ -,7\n$3,2\n"), with_zero));
  const std::string bare = "x,y\n15,1\n-,7\n3,2\n", money = "x,y\n$15,1\n-,7\n$3,2\n";
  CHECK(holds(parse_table(bare), without));
  CHECK_THAT(notes_of(parse_table(bare)), contains("--dash"));
  CHECK(holds(parse_table(bare, {.format = {.dash_is_zero = true}}), with_zero));
  CHECK_THROWS_WITH(parse_table(money), contains("--dash zero or --dash missing"));
  CHECK(holds(parse_table(money, {.format = {.dash_is_zero = false}}), without));
  CHECK(parse_table("x,y\n 0.00 ,1\n -   ,7\n 3.00 ,2\n").values.rows() == 2);  // it writes its zeros otherwise
}

TEST_CASE("dates are left out, also as a spreadsheet's numbers of days") {
  const std::string rows = ",y\n45352,1\n45360.5,7\n45391,2\n";
  for (const std::string name : {"Date", "order_date", "OrderDate"})
    CHECK(parse_table(name + rows).names == Names{"y"});
  CHECK(parse_table("candidates" + rows).values.cols() == 2);
  CHECK(parse_table("date" + rows, {.columns = {"date", "y"}}).values.cols() == 2);
  CHECK(parse_table("date,y\n1990,1\n1994,7\n").values.cols() == 2);
}

/// Twelve rows: x, a column whose cells repeat these, and y.
std::string beside(const Names& cells) {
  std::string text = "x,side,y\n";
  for (std::size_t row = 0; row < 12; ++row)
    text += std::to_string(row * 7 % 12) + ',' + cells[row % cells.size()] + ',' + std::to_string(row * row) + '\n';
  return text;
}

TEST_CASE("a category of several levels becomes indicator columns") {
  const auto table = parse_table(beside({"west", "North", "south", "north."}), {.response = "y"});
  CHECK(table.names == Names{"x", "side_North", "side_south", "side_west", "y"});
  CHECK(MatrixXd(table.values.block(0, 1, 4, 3)) == MatrixXd{{0, 0, 1}, {1, 0, 0}, {0, 1, 0}, {1, 0, 0}});
  CHECK(parse_table(beside({"None", "TV", "Radio"}), {.response = "y"}).values.size() == 12 * 5);
  CHECK_THAT(notes_of(parse_table(beside({"a", "b", "a", "b", "a", "b", "bb"}), {.response = "y"})),
             contains("'bb' in one row only"));
  CHECK(parse_table(beside({"None", "TV"}), {.response = "y"}).values.size() == 12 * 3);
  CHECK(parse_table(beside({"NA", "EU", "AS"}), {.response = "y"}).values.size() == 12 * 5);
  CHECK(parse_table(beside({"NA", "a", "b", "c", "a", "b", "c", "a", "b", "c", "a", "b"}), {.response = "y"}).dropped ==
        1);
  CHECK(parse_table(beside({"a", "b", "c", "d", "e", "f"}), {.response = "y"}).names == Names{"x", "y"});  // too many
  CHECK(parse_table(beside({"a", "b", "c"})).names == Names{"x", "y"});  // no regression, and not asked for
  CHECK(parse_table(beside({"a", "b", "c"}), {.columns = {"side"}}).values.cols() == 3);
  CHECK_THROWS_WITH(parse_table(beside({"a", "b", "c"}), {.response = "side"}), contains("not a finite number"));
}

TEST_CASE("a sparse side column never costs most of the rows") {
  for (const Names& cells : {Names{"", "moved", "", "new", "", ""}, Names{"", "2.5", ""}, Names{"a", "b", ""}}) {
    const auto table = parse_table(beside(cells), {.response = "y"});
    CHECK(table.names == Names{"x", "y"});
    CHECK(table.values.rows() == 12);
    CHECK_THAT(notes_of(table), contains("side is left out") && contains("of 12 rows"));
  }
  CHECK(parse_table(beside({"1", "2.5", ""}), {.response = "y"}).values.size() == 8 * 3);
  // Neither of a and b costs most of the rows, but together they do.
  const auto joint = parse_table("x,a,b,y\n1,,5,9\n2,,6,3\n4,1,,7\n8,2,,1\n5,3,7,2\n", {.response = "y"});
  CHECK(joint.names == Names{"x", "b", "y"});

  const auto asked = parse_table(beside({"", "", "", "2.5"}), {.columns = {"x", "side"}, .response = "y"});
  CHECK(asked.values.rows() == 3);
  CHECK_NOTHROW(support::require_rows(asked, 2));
  CHECK_THROWS_WITH(support::require_rows(asked, 3), contains("more than 3 rows; 9 others were left out"));
}

}  // namespace spreadsheet_tests
