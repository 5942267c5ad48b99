#include "command_line.hpp"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <iostream>

namespace support {

/// `-k` stands for `--k`, and so does any beginning of an option's name that no other shares.
std::vector<std::string> CommandLine::spelt_out(int argc, char** argv) const {
  std::vector<std::string> words(argv + 1, argv + argc);
  for (std::size_t i = 0; i < words.size() && words[i] != "--"; ++i) {
    std::string& word = words[i];
    if (word.size() < 2 || word.front() != '-' || word == "-h") continue;
    const std::size_t begin = word[1] == '-' ? 2 : 1, end = std::min(word.find('='), word.size());
    const std::string name = word.substr(begin, end - begin);
    const auto begins_so = [&](const Option& option) { return option.name.starts_with(name); };
    auto meant = std::ranges::find(options_, name, &Option::name);
    if (meant == options_.end() && std::ranges::count_if(options_, begins_so) == 1)
      meant = std::ranges::find_if(options_, begins_so);
    if (meant == options_.end() && !(name.size() > 2 && std::string("help").starts_with(name)))
      throw InputError("unknown option " + excerpt(word) + "; see --help");
    const bool value_follows = meant != options_.end() && !meant->value_name.empty() && end == word.size();
    word.replace(0, end, "--" + (meant == options_.end() ? "help" : meant->name));
    if (value_follows && ++i == words.size()) throw InputError(word + " needs a value");
  }
  return words;
}

std::optional<std::vector<std::string>> CommandLine::parse(int argc, char** argv) const {
  CLI::App app(about_, usage_);
  for (const Option& option : options_) {
    if (option.value_name.empty()) {
      app.add_flag_callback("--" + option.name, [&] { option.action(""); }, option.help)->trigger_on_parse();
    } else {
      app.add_option_function<std::string>("--" + option.name, option.action, option.help)
          ->type_name(option.value_name)
          ->trigger_on_parse();
    }
  }
  std::vector<std::string> files;
  app.add_option("FILE", files)->type_name("")->group("");
  std::vector<std::string> words = spelt_out(argc, argv);
  std::ranges::reverse(words);
  try {
    app.parse(std::move(words));
  } catch (const CLI::CallForHelp&) {
    std::cout << app.help();
    return std::nullopt;
  }
  return files;
}

}  // namespace support
