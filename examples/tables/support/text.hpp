// From bytes to UTF-8 text, by iconv, and the comparison of words, by ICU.
#pragma once

#include <iconv.h>
#include <unicode/bytestream.h>
#include <unicode/normalizer2.h>
#include <unicode/uniset.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>

#include "cells.hpp"
#include "records.hpp"

namespace support::detail {

/// `bytes`, which are in the given encoding, as UTF-8.
inline std::string decode(std::string bytes, const std::string& encoding) {
  iconv_t opened = iconv_open("UTF-8", encoding.c_str());
  if (reinterpret_cast<std::intptr_t>(opened) == -1)
    throw InputError("there is no encoding " + excerpt(encoding) + "; iconv --list names them");
  const std::unique_ptr<std::remove_pointer_t<iconv_t>, int (*)(iconv_t)> converter(opened, iconv_close);
  std::string text;
  text.reserve(bytes.size());
  std::array<char, 1 << 16> buffer{};
  char* in = bytes.data();
  for (std::size_t left = bytes.size(); left > 0;) {
    char* out = buffer.data();
    std::size_t room = buffer.size();
    const bool failed = iconv(opened, &in, &left, &out, &room) == static_cast<std::size_t>(-1) && errno != E2BIG;
    text.append(buffer.data(), out);
    if (failed)
      throw InputError(at_line(static_cast<std::size_t>(std::ranges::count(text, '\n')) + 1) + " is not " +
                       printable(encoding) +
                       " text. Save the table as CSV UTF-8, or name its --encoding: Excel's plain CSV is often "
                       "windows-1252, and its Unicode text is UTF-16");
  }
  return text;
}

inline bool is_ascii(std::string_view text) {
  return std::ranges::all_of(text, [](unsigned char c) { return c < 0x80; });
}

inline std::string normalised(std::string_view text, const icu::Normalizer2& form) {
  std::string result;
  icu::StringByteSink<std::string> sink(&result);
  UErrorCode status = U_ZERO_ERROR;
  if (text.size() <= INT32_MAX) form.normalizeUTF8(0, text, sink, nullptr, status);
  if (text.size() > INT32_MAX || U_FAILURE(status) != 0) throw InputError("the text is too long to be normalised");
  return result;
}

inline const icu::Normalizer2& normal_form(const icu::Normalizer2* (*instance)(UErrorCode&)) {
  UErrorCode status = U_ZERO_ERROR;
  const icu::Normalizer2* form = instance(status);
  if (form == nullptr) throw std::runtime_error(std::string("ICU cannot load its data: ") + u_errorName(status));
  return *form;
}

/// What is equal for two spellings of one word: in another case or width, or with its accents stored apart.
inline std::string folded(std::string_view word) {
  if (is_ascii(word)) return lower_case(word);
  return normalised(word, normal_form(icu::Normalizer2::getNFKCCasefoldInstance));
}

/// Text whose lines end in '\n' and whose digits are ASCII, without the marks and padding that are no part of a cell.
inline std::string tidy(std::string text) {
  if (text.starts_with("\uFEFF")) text.erase(0, 3);
  if (text.ends_with('\x1A')) text.pop_back();  // the end-of-file mark of DOS
  std::size_t size = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '\0') {  // Fixed-width exports pad their cells so.
      i = text.find_first_not_of('\0', i);
      if (i == std::string::npos || std::string_view(",;|\t \"\r\n").find(text[i]) == std::string_view::npos)
        throw InputError("this is not a text file; unpack it, save the spreadsheet as CSV, or name its --encoding");
    }
    if (text[i] != '\r' || text[i + 1] != '\n') text[size++] = text[i] == '\r' ? '\n' : text[i];
  }
  text.resize(size);
  if (is_ascii(text)) return text;
  // Only these: the whole of NFKC would make 10² into 102, and a full-width comma into a delimiter.
  icu::UnicodeSet full_width;
  full_width.addAll(icu::UnicodeString(u"０１２３４５６７８９．＋－％"));
  return normalised(text, icu::FilteredNormalizer2(normal_form(icu::Normalizer2::getNFKCInstance), full_width));
}

}  // namespace support::detail
