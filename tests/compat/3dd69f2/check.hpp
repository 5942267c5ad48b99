#pragma once
// Frozen: written against 3dd69f2, and never to be edited. See ../CMakeLists.txt.

#include <cmath>
#include <cstdio>
#include <stdexcept>

inline int failures = 0;

inline void expect(bool holds, const char* text, int line) {
  if (holds) return;
  std::printf("line %d: expected %s\n", line, text);
  ++failures;
}

#define EXPECT(...) expect(static_cast<bool>(__VA_ARGS__), #__VA_ARGS__, __LINE__)

inline bool close_to(double value, double wanted, double margin = 1e-5) { return std::abs(value - wanted) <= margin; }

template <class Call>
bool is_refused(const Call& call) {
  try {
    call();
  } catch (const std::invalid_argument&) {
    return true;
  }
  return false;
}
