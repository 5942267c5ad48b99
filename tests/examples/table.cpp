#include "../../examples/tables/support/table.hpp"

#include <Eigen/Core>
#include <array>
#include <cstdio>
#include <random>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include "../../examples/tables/support/output.hpp"
#include "examples/tables.hpp"
#include "support/catch.hpp"

namespace {

using nsdc::test::contains;
using nsdc::test::holds;
using nsdc::test::notes_of;
using support::parse_table;

/// One way of saving a table.
struct Form {
  std::string delimiter, quote, line_end, top;
  char decimal;
  bool header, size_line, blank_rows;

  std::string save(const Eigen::MatrixXd& values) const {
    std::string text = top;
    if (size_line) text += std::to_string(values.rows()) + " " + std::to_string(values.cols()) + line_end;
    for (Eigen::Index r = header ? -1 : 0; r < values.rows(); ++r) {
      for (Eigen::Index c = 0; c < values.cols(); ++c) {
        std::array<char, 32> number{};
        if (r >= 0) std::snprintf(number.data(), number.size(), "%.12g", values(r, c));
        std::string cell = r < 0 ? "v" + std::to_string(c) : number.data();
        std::replace(cell.begin(), cell.end(), '.', decimal);
        text.append(c > 0 ? delimiter : "").append(quote).append(cell).append(quote);
      }
      text += blank_rows && r % 3 == 0 ? line_end + line_end : line_end;
    }
    return text;
  }
};

}  // namespace

TEST_CASE("a table reads the same in every form") {
  std::mt19937 engine(7);
  const auto pick = [&](const std::vector<std::string>& choices) { return choices[engine() % choices.size()]; };
  for (int trial = 0; trial < 1500; ++trial) {
    Eigen::MatrixXd values(3 + engine() % 12, 2 + engine() % 4);
    const double steps = trial % 3 == 0 ? 1 : 100, offset = trial % 2 == 0 ? 10 : -5000;
    for (auto& value : values.reshaped()) value = (offset + static_cast<double>(engine() % 100'000)) / steps;
    Form form{.delimiter = pick({",", ", ", ";", "; ", "\t", " ", "   ", "|"}),
              .quote = pick({"", "\""}),
              .line_end = pick({"\n", "\r\n", "\r"}),
              .top = pick({"", "\xEF\xBB\xBF"}) +
                     pick({"", "", "Measurements\n\n", "Survey of the north, spring 2024, by hand\n"}),
              .decimal = engine() % 2 == 0 ? '.' : ',',
              .header = engine() % 2 == 0,
              .size_line = engine() % 3 == 0,
              .blank_rows = engine() % 2 == 0};
    if (form.delimiter.front() == ',' && form.quote.empty()) form.decimal = '.';
    const std::string text = form.save(values);
    INFO(text);
    REQUIRE(holds(parse_table(text), values));
  }
}

TEST_CASE("tables from particular writers are read") {
  const Eigen::MatrixXd expected{{1.5, 2}, {3, 4000.25}, {-5, 6}};
  for (const std::string text : {
           "COMMENT : 3 cities\nDIMENSION: 3\nNODE_COORD_SECTION \n 1 1.5 2\n02 3 4.00025e+03\n3 -5 6\nEOF \n",
           "NODE_COORD_SECTION\n1 1.5 2\n2 3 4000.25\n3 -5 6\nDEMAND_SECTION\n1 0\n",
           "# x y\n1.5 2\n# a comment\n3 4000.25\n-5 6",                   // NumPy
           ",x,y\n0,1.5,2\n1,3,4000.25\n2,-5,6\n",                         // pandas
           "\"x\" \"y\"\n\"1\" 1.5 2\n\"2\" 3 4000.25\n\"3\" -5 6\n",      // R
           "sep=;\nx;y;\n1,5;2;\n;;\n3;4.000,25;\n-5;6;\nTotal;1;\n;;\n",  // a spreadsheet
           "Title,\nx,y\n(m),(kg)\n1.5,+2\n3,\"4,000.25\"\n\u22125,6\n",
           "who,x,y\n\"Doe, \"\"J\"\"\",1.5,2\n\"two\nlines\",3,4000.25\n5\" disk,-5,6\n",
           "Item 1\t1.5\t2\nItem 2\t3\t4 000.25\nItem 3\t-5\t6\n",
           "3 2\n1.5,2,1\n3,4000.25,1\n-5,6,2\n",  // a class label past the stated size
           "Unnamed: 0,x,y\n0,1.5,2\n1,3,4000.25\n2,-5,6\n",
           "x;y\n1.5;2\n#NA;7\n3;4’000.25\n-5;6\n",
           "```csv\nx,y\n1.5,2\n3,4000.25\n-5,6\n```\n",
           "who,x,y\n甲，乙,１．５,2\nb,3,4000.25\nc,－５,6\n",
           "tags,x,y\na;1;b,1.5,2\nc;2;d,3,4000.25\ne;3;f,-5,6\n",
           "# seed 1\n# run 2\n# step 3\n# try 4\n1.5 2\n3 4000.25\n-5 6\n",
           "# z,0,0\na,1.5,2\n# b,9,9\nc,3,4000.25\nd,-5,6\n",
           "id,who,x,y\n,a,1.5,2\n,b,3,4000.25\n,c,-5,6\n,Total:,1,1\n,Average,1,1\n# the end\n",
           "who,x,y\nz,n.a.,n.a.\na,1.5,2\nb,3,4000.25\nc,-5,6\n",
       }) {
    INFO(text);
    CHECK(holds(parse_table(text), expected));
  }
  using std::string_literals::operator""s;
  CHECK(holds(parse_table("who,x,y\na\0\0,1.5,2\0\nb,3,4000.25\nc,-5,6\n"s), expected));
  CHECK(holds(parse_table("sep=;\n1,5\n2,5\n"), Eigen::MatrixXd{{1.5}, {2.5}}));
  CHECK(holds(parse_table("\"sep=,\"\r\n1,5\r\n2,5\r\n"), Eigen::MatrixXd{{1, 5}, {2, 5}}));
  CHECK(holds(parse_table("x\n1e-400\n2\n"), Eigen::MatrixXd{{0}, {2}}));
  CHECK(holds(parse_table("3\n0\n1\n10\n"), Eigen::MatrixXd{{3}, {0}, {1}, {10}}));
  CHECK(holds(parse_table("x\n1,5\n2,5\n", {.format = {.delimiter = ';'}}), Eigen::MatrixXd{{1.5}, {2.5}}));
  CHECK(holds(parse_table("1 2\n3 4\n5 6\n"), Eigen::MatrixXd{{1, 2}, {3, 4}, {5, 6}}));
  CHECK(holds(parse_table("x,y\nNA,NA\n1,2\n3,4\n"), Eigen::MatrixXd{{1, 2}, {3, 4}}));
  CHECK(parse_table("who,x,y\nAnn,,NA\nBob,1,5\nCy,3,4\n").rows == std::vector<std::size_t>{2, 3});
  CHECK(parse_table("average,1,5\npoor,3,4\naverage,5,6\n").values.rows() == 3);
  CHECK(holds(parse_table("a,1,2,3\nb,4,5,6\n"), Eigen::MatrixXd{{1, 2, 3}, {4, 5, 6}}));
  CHECK(holds(parse_table("\"x\"\n\"1\" 1.5\n\"2\" 3\n"), Eigen::MatrixXd{{1.5}, {3}}));  // R, one column
  CHECK(parse_table("| x | y |\n|---|---|\n| 1.5 | 2 |\n").names == std::vector<std::string>{"x", "y"});
  std::string preamble;
  for (int line = 0; line < 300; ++line) preamble += "# setting 1\n";
  CHECK(holds(parse_table(preamble + "1.5,2\n3,4000.25\n-5,6\n"), expected));
}

TEST_CASE("a file is read in the encoding that is named") {
  std::string utf16;
  for (const char16_t c : std::u16string(u"\uFEFF𠮷\tyé\r\n1.5\t2\r\n3\t4\r\n"))
    utf16 += {static_cast<char>(c & 0xFF), static_cast<char>(c >> 8)};
  const auto wide = parse_table(utf16, {.format = {.encoding = "UTF-16"}});
  CHECK(wide.names == std::vector<std::string>{"𠮷", "yé"});
  CHECK(holds(wide, Eigen::MatrixXd{{1.5, 2}, {3, 4}}));
  const std::string windows = "x;y\n1,5;2\n3;4\240000,25\x80\n";
  CHECK(holds(parse_table(windows, {.format = {.encoding = "windows-1252"}}), Eigen::MatrixXd{{1.5, 2}, {3, 4000.25}}));
  CHECK_THROWS_WITH(parse_table(windows), contains("line 3 is not UTF-8") && contains("--encoding"));
  CHECK_THROWS_WITH(parse_table(utf16), contains("--encoding"));
  CHECK_THROWS_WITH(parse_table(windows, {.format = {.encoding = "runes"}}), contains("no encoding 'runes'"));
}

TEST_CASE("a word is the same in any case and width, and with its accents stored apart") {
  const auto table = parse_table("a,Größe\ncafé,1\ncafe\u0301,5\nCAFÉ,2\nｔｅａ,9\ntea,4\n", {.response = "GRÖSSE"});
  CHECK(holds(table, Eigen::MatrixXd{{0, 1}, {0, 5}, {0, 2}, {1, 9}, {1, 4}}));
}

TEST_CASE("rows that may not be what they are taken for are named") {
  CHECK_THAT(notes_of(parse_table("a,1,5\n# b,3,4\nc,5,6\n")), contains("line 2") && contains("comment"));
  CHECK_THAT(notes_of(parse_table("a,1,5\nSubtotal,1,5\nc,5,6\n")), contains("line 2 is read as data"));
  CHECK_THAT(notes_of(parse_table("a,1,5\n\",3,4\n\",5,6\nd,7,8\n")), contains("line 2 opens a quote"));
  CHECK_THAT(notes_of(parse_table("x,y\n1,5\n,\n3,4\n")), contains("line 3, like any other row of empty cells"));
  CHECK_THAT(notes_of(parse_table("x,y\n1,5\n\n3,4\n,\n")), !contains("empty cells"));
}

TEST_CASE("columns are chosen, coded or named as left out") {
  const std::string text = "name,y,side,a,b\nAnn,1,left,2,3\nBob,4,right,5,\nCy,NA,left,8,9\nDi,7,left,1,0\n";
  const auto all = parse_table(text);
  CHECK(all.names == std::vector<std::string>{"y", "a", "b"});
  CHECK(all.rows == std::vector<std::size_t>{1, 4});
  CHECK_THAT(notes_of(all), contains("name is left out") && contains("side is left out") &&
                                contains("dropped 2 of 4 rows for missing cells, the first at line 3, column 5"));

  const auto regression = parse_table(text, {.ignore = {"5"}, .response = "Y"});
  CHECK(regression.names == std::vector<std::string>{"side", "a", "y"});
  CHECK(holds(regression, Eigen::MatrixXd{{0, 2, 1}, {1, 5, 4}, {0, 1, 7}}));
  CHECK_THAT(notes_of(regression), contains("side is coded: 'left' = 0, 'right' = 1"));
  CHECK(holds(parse_table("a,y\nYes,1\nno,5\nyes,3\n", {.response = "y"}), Eigen::MatrixXd{{1, 1}, {0, 5}, {1, 3}}));

  CHECK(parse_table(text, {.columns = {"4-5", "y"}, .ignore = {"a"}}).names == std::vector<std::string>{"y", "b"});
  CHECK_THROWS_WITH(parse_table(text, {.response = "z"}), contains("no column 'z'") && contains("name, y, side"));
  CHECK_THROWS_WITH(parse_table(text, {.ignore = {"6"}}), contains("no column '6'"));
  CHECK_THROWS_WITH(parse_table(text, {.response = "name"}), contains("line 2, column 1 (name): 'Ann'"));
  CHECK_THROWS_WITH(parse_table("a,a\n1,2\n", {.response = "a"}), contains("several columns"));
}

TEST_CASE("a broken or ambiguous table is refused with its line and column") {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "empty"},
      {"x,y\n", "no rows of numbers"},
      {std::string("PK\3\4\0", 5), "not a text file"},
      {"x,y\n1,2\n3,4x\n5,6\n", "line 3, column 2 (y): '4x'"},
      {"1,oops,3\n4,5,6\n7,8,9\n", "line 1, column 2: 'oops'"},
      {"x,y,z\n1,oops,no\n4,5,6\n7,8,9\n", "line 2, column 2 (y): 'oops'"},
      {"x,y\n1,2\n3,inf\n5,6\n", "line 3, column 2"},
      {"x,y\n1,2\n3,10²\n5,6\n", "line 3, column 2"},
      {"x,y\n1,2\n3,1e999\n5,6\n", "line 3, column 2"},
      {"x,y\n1,2\n3,1e200\n5,6\n", "too large"},
      {"x,y\n1,2\n\"3,4\n5,6\n", "line 3, column 1"},
      {"x,y,z\n1,2,3\n4,5\n6,7,8\n", "line 3, column 3"},
      {"x,y,z\n1,2\n3,4,5\n6,7,8\n", "line 2"},
      {"x,y\n1,2\n3,4,5\n6,7\n", "line 3, column 3"},
      {"1.5,2.5\n1,2,3\n4,5,6\n", "line 1, column 3"},
      {"x,y\n1,2\nx,y\n3,4\n", "line 3, column 1"},
      {"a;b\n1,5;2\n2.5;3\n", "line 2, column 1 (a): '1,5' has a decimal comma"},
      {"a;b\n950;2\n1.234;3\n", "line 3, column 1 (a): '1.234' may have"},
      {"a,b\n950,2\n\"1,234\",3\n", "--decimal"},
      {"x,y\n1,5,2,5\n3,5,4,5\n", "line 1 names 2 column(s), but line 2 has 4"},
      {"x\n1,5\n2,5\n", "line 1 names 1 column(s)"},
      {"5 3\n1 2 3\n4 5 6\n", "line 1 states 5 rows of 3, but there are 2"},
      {"12 2\n1 1\n2 2\n3 3\n4 4\n5 5\n6 6\n7 7\n8 8\n9 9\n0 0\n", "looks like a size line"},
      {"DIMENSION : 3\nNODE_COORD_SECTION\n1 1 2\n2 3 4\n", "line 1 states 3 rows"},
      {"EDGE_WEIGHT_SECTION\n0 1 2\n", "no NODE_COORD_SECTION"},
      {"0,1,2\n0.5,1.5,2.5\n", "--header or --no-header"},
      {"0,1\n0.5,1.5\n2.5,1.0\n", "--header or --no-header"},
      {",0,1\n0,0.5,1.5\n1,2.5,1.0\n", "--header or --no-header"},
      {"country,2019,2020\nA,15,20\nB,25,30\n", "--header or --no-header"},
      {"sample,400,410,420\na,.1,.2,.3\n", "--header or --no-header"},
      {"     x   y\n0  1.5  20\n1  2.5  30\n", "after the row numbers"},
      {"x\ty\n1\t1.5\t20\n2\t2.5\t30\n", "after the row numbers"},
      {"x,y\n#DIV/0!,#DIV/0!\n1,5\n3,4\n", "line 2, column 1 (x): '#DIV/0!'"},
      {"x\ninf\n1\n3\n", "line 2, column 1 (x): 'inf'"},
      {"x,y\n1,\n,2\n", "every row has a missing cell"},
  };
  for (const auto& [text, message] : cases) {
    INFO(text);
    CHECK_THROWS_WITH(parse_table(text), contains(message));
  }
  std::string wide;
  for (std::size_t c = 0; c <= support::max_columns; ++c) wide += "1 ";
  CHECK_THROWS_WITH(parse_table(wide), contains("limit of 20000 columns"));
}

TEST_CASE("options settle an ambiguous table") {
  CHECK(parse_table("a;b\n950;2\n1.234;3\n", {.format = {.decimal = ','}}).values(1, 0) == 1234);
  CHECK(parse_table("a;b\n950;2\n1.234;3\n", {.format = {.decimal = '.'}}).values(1, 0) == 1.234);
  CHECK(parse_table("a;b\n950;2,5\n1.234;3\n").values(1, 0) == 1234);
  CHECK(parse_table("0,1,2\n0.5,1.5,2.5\n", {.format = {.header = true}}).values.rows() == 1);
  CHECK(parse_table("0,1,2\n0.5,1.5,2.5\n", {.format = {.header = false}}).values.rows() == 2);
  CHECK(holds(parse_table(",0,1\n0,0.5,7\n1,2,1\n", {.format = {.header = true}}), Eigen::MatrixXd{{0.5, 7}, {2, 1}}));
  CHECK(holds(parse_table("x y\n1 0.5 7\n2 2 1\n", {.format = {.header = true}}), Eigen::MatrixXd{{0.5, 7}, {2, 1}}));
  CHECK(parse_table("x y\n1 0.5 7\n2 2 1\n", {.format = {.header = false}}).values.cols() == 3);
  CHECK(parse_table("2024\n1 2 3\n4 5 6\n", {.format = {.skip_lines = 1}}).values.rows() == 2);
}

TEST_CASE("any text gives a table or a message") {
  const std::vector<std::string> pieces{"1",
                                        "2",
                                        "25",
                                        "0.5",
                                        "1,234",
                                        "x",
                                        "NA",
                                        "\"",
                                        ",",
                                        ";",
                                        " ",
                                        "\t",
                                        "\n",
                                        "\n",
                                        "\n",
                                        "-",
                                        "# ",
                                        "Total",
                                        "NODE_COORD_SECTION\n",
                                        "EOF"};
  std::mt19937 engine(3);
  int tables = 0;
  for (int trial = 0; trial < 20'000; ++trial) {
    std::string text;
    for (auto count = engine() % 14; count > 0; --count) text += pieces[engine() % pieces.size()];
    support::TableOptions options;
    if (trial % 4 == 0) options.format.header = trial % 8 == 0;
    try {
      const auto table = parse_table(text, options);
      if (table.values.size() == 0 || !table.values.allFinite()) FAIL(text);
      ++tables;
    } catch (const support::InputError& error) {
      if (std::string(error.what()).empty()) FAIL(text);
    }
  }
  CHECK(tables > 1000);
}

TEST_CASE("written files keep names as text and rows in line") {
  auto table = parse_table("=cmd|x,\"a<b & \"\"c\"\"\"\n1,2\n3,\n5,6\n");
  std::ostringstream csv, labels, picture;
  support::write_csv(csv, table.names, table.values);
  CHECK(csv.str() == "\"'=cmd|x\",\"a<b & \"\"c\"\"\"\n1,2\n5,6\n");
  support::write_labels(labels, table, {0, 1});
  CHECK(labels.str() == "1\nNA\n2\n");
  support::write_picture(picture, table, {0, 1}, table.values);
  CHECK_THAT(picture.str(), contains("a&#60;b &#38; ") && !contains("nan"));
}
