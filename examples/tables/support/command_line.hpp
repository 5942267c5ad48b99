// A table of options. CLI11 parses them, in a file of its own, so that it is compiled once for all the programs.
#pragma once

#include <cmath>
#include <functional>
#include <optional>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "cells.hpp"
#include "records.hpp"

namespace support {

class CommandLine {
 public:
  using Action = std::function<void(const std::string&)>;

  /// For the help: how the program is called, and what it does.
  CommandLine(std::string usage, std::string about) : usage_(std::move(usage)), about_(std::move(about)) {}

  /// `--name VALUE` calls `action(VALUE)`. With an empty `value_name` the option is a flag.
  void add(std::string name, std::string value_name, std::string help, Action action) {
    options_.push_back({std::move(name), std::move(value_name), std::move(help), std::move(action)});
  }

  void add_text(std::string name, std::string value_name, std::string help, std::string& target) {
    add(std::move(name), std::move(value_name), std::move(help), [&target](const auto& text) { target = text; });
  }

  /// An option whose value is a number of at least `least`.
  template <class Number>
  void add_number(const std::string& name, std::string value_name, std::string help, Number& target,
                  std::type_identity_t<Number> least) {
    add(name, std::move(value_name), std::move(help), [name, &target, least](const std::string& text) {
      const auto number = parse_all<Number>(text);
      if (!number || *number < least)
        throw InputError("--" + name + " must be a " + (std::is_integral_v<Number> ? "whole " : "") +
                         "number of at least " + std::to_string(std::lround(least)) + ", not " + excerpt(text));
      target = *number;
    });
  }

  /// Runs the options' actions and returns the other arguments; or prints the help and returns nothing.
  std::optional<std::vector<std::string>> parse(int argc, char** argv) const;

 private:
  struct Option {
    std::string name, value_name, help;
    Action action;
  };

  std::vector<std::string> spelt_out(int argc, char** argv) const;

  std::string usage_, about_;
  std::vector<Option> options_;
};

}  // namespace support
