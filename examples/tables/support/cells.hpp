// What one cell of a table holds: a number in one of its spellings, a gap, or text.
#pragma once

#include <fast_float/fast_float.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>

namespace support {

inline constexpr std::string_view no_break_space = "\xC2\xA0";

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

inline std::string_view trim(std::string_view text) {
  const auto blank = [](char c) { return c == ' ' || c == '\t'; };
  while (!text.empty()) {
    if (blank(text.front())) {
      text.remove_prefix(1);
    } else if (blank(text.back())) {
      text.remove_suffix(1);
    } else if (text.starts_with(no_break_space)) {
      text.remove_prefix(no_break_space.size());
    } else if (text.ends_with(no_break_space)) {
      text.remove_suffix(no_break_space.size());
    } else {
      break;
    }
  }
  return text;
}

inline char lower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c; }

inline std::string lower_case(std::string_view text) {
  std::string result(text);
  std::transform(result.begin(), result.end(), result.begin(), lower);
  return result;
}

inline bool equal_ignoring_case(std::string_view a, std::string_view b) {
  return std::equal(a.begin(), a.end(), b.begin(), b.end(), [](char x, char y) { return lower(x) == lower(y); });
}

/// Text from a file on one line and without control characters, fit for a terminal.
inline std::string printable(std::string_view text) {
  std::string result(text);
  std::replace_if(result.begin(), result.end(), [](unsigned char c) { return c < ' ' || c == 0x7F; }, ' ');
  return result;
}

/// The start of `text` in quotes, for a message.
inline std::string excerpt(std::string_view text) {
  constexpr std::size_t longest = 48;
  std::size_t size = std::min(longest, text.size());
  while (size < text.size() && size > 0 && (text[size] & 0xC0) == 0x80) --size;  // not inside a character
  return "'" + printable(text.substr(0, size)) + (size < text.size() ? "...'" : "'");
}

/// The whole of `text` as a finite T, in the spelling of std::from_chars.
template <class T>
std::optional<T> parse_all(std::string_view text) {
  T value{};
  const char* const begin = std::to_address(text.begin());
  const auto [end, error] = [&] {
    if constexpr (std::is_integral_v<T>) {
      return std::from_chars(begin, begin + text.size(), value);
    } else {
      return fast_float::from_chars(begin, begin + text.size(), value);
    }
  }();
  // From version 4 on, fast_float calls 1e-400 out of range. Every version gives 0 for it, and infinity for 1e400.
  const bool rounded = std::is_floating_point_v<T> && error == std::errc::result_out_of_range;
  if ((error != std::errc{} && !rounded) || end != begin + text.size() || !std::isfinite(value)) return std::nullopt;
  return value;
}

/// The digits of a cell, and what stands around them: -5, $5, (5), 5%, 5- and their combinations.
struct Spelling {
  std::string_view digits;  ///< or whatever is left in their place
  std::string_view unit{};  ///< a currency, or "%"
  bool minus = false;
  bool brackets = false;  ///< an accountant's minus
};

inline Spelling spelling_of(std::string_view cell) {
  static constexpr std::array<std::string_view, 29> units{
      "%",  "$",  "US$", "R$", "A$",  "C$",  "€",   "£",   "¥",   "￥",  "₹",   "₩",   "₽",   "₺",  "₪",
      "zł", "Kč", "kr.", "kr", "Fr.", "USD", "EUR", "GBP", "CHF", "JPY", "CNY", "INR", "CAD", "AUD"};
  static constexpr std::array<std::string_view, 4> minus_signs{"-", "−", "–", "—"};
  Spelling spelling{cell};
  std::string_view& rest = spelling.digits;
  const auto take_front = [&](std::string_view mark) {
    return rest.starts_with(mark) && (rest = trim(rest.substr(mark.size())), true);
  };
  const auto take_back = [&](std::string_view mark) {
    return rest.ends_with(mark) && (rest = trim(rest.substr(0, rest.size() - mark.size())), true);
  };
  const auto take_unit = [&](std::string_view unit) {
    return (take_back(unit) || (unit != "%" && take_front(unit))) && (spelling.unit = unit, true);
  };
  bool has_sign = false;
  while (!rest.empty() && !(is_digit(rest.front()) && is_digit(rest.back()))) {
    if (!has_sign && rest.starts_with('(') && rest.ends_with(')')) {
      has_sign = spelling.brackets = take_front("(") && take_back(")");
    } else if (!has_sign && (std::ranges::any_of(minus_signs, take_front) ||
                             (rest.size() > 1 && is_digit(rest[rest.size() - 2]) && take_back("-")))) {
      has_sign = spelling.minus = true;
    } else if (!has_sign && take_front("+")) {
      has_sign = true;
    } else if (!spelling.unit.empty() || !std::ranges::any_of(units, take_unit)) {
      break;
    }
  }
  return spelling;
}

/// An unsigned number with the given decimal mark ('.' or ','). Thousands may be set off by the other mark, a space or
/// an apostrophe, in groups of exactly three digits.
inline std::optional<double> parse_digits(std::string_view text, char decimal, bool percent) {
  if (text.empty() || !(is_digit(text.front()) || text.front() == decimal)) return std::nullopt;
  if (decimal == '.' && !percent)
    if (const auto value = parse_all<double>(text)) return value;

  std::string plain;
  const auto take_digits = [&] {
    const auto count = static_cast<std::size_t>(std::find_if_not(text.begin(), text.end(), is_digit) - text.begin());
    plain += text.substr(0, count);
    text.remove_prefix(count);
    return count;
  };
  const std::size_t leading = take_digits();
  constexpr std::string_view narrow_space = "\xE2\x80\xAF";
  const std::array<std::string_view, 6> separators{
      decimal == '.' ? "," : ".", " ", "'", no_break_space, narrow_space, "’"};
  for (const std::string_view separator : separators) {
    if (!text.starts_with(separator)) continue;
    if (leading == 0 || leading > 3 || plain.front() == '0') return std::nullopt;
    while (text.starts_with(separator)) {
      text.remove_prefix(separator.size());
      if (take_digits() != 3) return std::nullopt;
    }
    break;
  }
  if (text.starts_with(decimal)) {
    plain += '.';
    text.remove_prefix(1);
  } else if (text.starts_with('.')) {
    return std::nullopt;
  }
  plain.append(text);
  if (!percent) return parse_all<double>(plain);
  if (const auto hundredths = parse_all<double>(plain + "e-2")) return hundredths;  // 21.6% is 0.216 to the last bit
  const auto value = parse_all<double>(plain);
  return value ? std::optional(*value / 100) : std::nullopt;
}

inline std::optional<double> parse_number(const Spelling& spelling, char decimal) {
  const auto value = parse_digits(spelling.digits, decimal, spelling.unit == "%");
  return value && (spelling.minus || spelling.brackets) ? std::optional(-*value) : value;
}

enum class CellKind {
  missing,
  text,
  whole,   ///< a number without a mark: 12
  point,   ///< a number only if the decimal mark is a point: 0.5, 1,234.5
  comma,   ///< a number only if it is a comma: 0,5, 1.234,5
  either,  ///< a different number with each: 1.234, 1,234
};

inline bool is_number(CellKind kind) { return kind != CellKind::missing && kind != CellKind::text; }

struct Cell {
  std::string_view text;
  Spelling spelling = spelling_of(text);
  CellKind kind = CellKind::text;
  /// With a decimal point, and with a decimal comma. The two differ only for the kind `either`.
  std::array<double, 2> values{};

  explicit Cell(std::string_view cell) : text(cell) {
    const std::string_view digits = spelling.digits;
    if (const auto value = parse_number(spelling, '.')) {
      const std::size_t mark = std::min(digits.find('.'), digits.find(','));
      const bool three_digits_follow = mark != std::string_view::npos && digits.size() - mark == 4;
      const auto other = three_digits_follow ? parse_number(spelling, ',') : std::nullopt;
      kind = mark == std::string_view::npos ? CellKind::whole : other ? CellKind::either : CellKind::point;
      values = {*value, other.value_or(*value)};
    } else if (const auto with_comma = parse_number(spelling, ',')) {
      kind = CellKind::comma;
      values = {*with_comma, *with_comma};
    } else if (text.empty() || is_dash() || is_gap_word()) {
      kind = CellKind::missing;
    }
  }

  /// A gap to most writers, and zero to accountants: "-", or "$ -".
  bool is_dash() const { return spelling.minus && spelling.digits.empty(); }

 private:
  bool is_gap_word() const {
    for (const std::string_view gap :
         {"NA", "N/A", "N.A.", "#N/A", "#NA", "<NA>", "NaN", "-NaN", "null", "None", "?", "."})
      if (equal_ignoring_case(text, gap)) return true;
    return false;
  }
};

inline CellKind classify(std::string_view cell) { return Cell(cell).kind; }

/// Text that a failed calculation leaves where a number belongs: inf, #DIV/0!, #NAME?.
inline bool is_failed_number(std::string_view cell) {
  if (cell.starts_with('#')) return cell.ends_with('!') || cell.ends_with('?');
  if (cell.starts_with('-') || cell.starts_with('+')) cell.remove_prefix(1);
  return equal_ignoring_case(cell, "inf") || equal_ignoring_case(cell, "infinity");
}

}  // namespace support
