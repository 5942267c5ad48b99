#pragma once
// Performance profiles, drawn by gnuplot.

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdio>
#include <filesystem>
#include <set>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "runner/judge.hpp"

namespace nsdc::bench {

/// In single quotes gnuplot substitutes nothing. It misreads runs of doubled apostrophes there, so each apostrophe is
/// joined on in double quotes.
inline std::string gnuplot_string(const std::string& text) {
  std::string quoted = "'";
  for (const char c : text) quoted += c == '\'' ? R"('."'".')" : std::string(1, c == '\n' || c == '\r' ? ' ' : c);
  return quoted + "'";
}

/// One panel. `measure` is "time", "evaluations" or "subgradients".
inline void write_panel(std::ostream& script, const std::vector<Record>& records, const std::string& measure) {
  // Okabe and Ito's colours, which colour-blind readers can tell apart.
  constexpr std::array colours{"#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#444444", "#999933"};
  const Profile profile = performance_profile(records, measure == "time"          ? &Cost::seconds
                                                       : measure == "evaluations" ? &Cost::calls
                                                                                  : &Cost::subgradients);
  if (profile.instances == 0) throw std::runtime_error("no instance was run by every method, so there is no profile");
  double widest = 2;
  for (const auto& [method, ratios] : profile.ratios) widest = std::max(widest, 1.5 * ratios.back());

  std::set<Cell> sizes;
  for (const Record& r : records) sizes.insert(r.n);
  const std::string what = measure == "time" ? "CPU time" : measure == "evaluations" ? "Evaluations" : "Subgradients";
  const std::string title = what + " to reach 1e-3: " + std::to_string(profile.instances) + " instances" +
                            (sizes.size() == 1 ? ", n = " + cell_text(*sizes.begin()) : "");
  script << "set title " << gnuplot_string(title) << "\nset xrange [1:" << widest << "]\nset xtics "
         << (widest < 100 ? 2 : 10) << "\nplot ";
  std::ostringstream data;
  std::size_t drawn = 0;
  for (const std::string& method : method_names(records)) {
    script << "'-' with steps linewidth " << (drawn == 0 ? 3.5 : 2) << " linecolor '" << colours[drawn % colours.size()]
           << "' dashtype " << 1 + drawn / colours.size() << " title " << gnuplot_string(method) << ", ";
    ++drawn;
    std::vector<double> ratios;
    if (profile.ratios.contains(method)) ratios = profile.ratios.at(method);
    const auto point = [&](double factor) {
      const auto solved = std::upper_bound(ratios.begin(), ratios.end(), factor) - ratios.begin();
      data << factor << ' ' << 100.0 * static_cast<double>(solved) / profile.instances << '\n';
    };
    point(1);
    for (const double ratio : ratios) point(ratio);
    point(widest);
    data << "e\n";
  }
  script << '\n' << data.str();
}

/// A gnuplot script that draws one panel for each measure into an .svg or .png file.
inline std::string profile_script(const std::vector<Record>& records, const std::vector<std::string>& measures,
                                  const std::filesystem::path& picture) {
  const bool svg = picture.extension() == ".svg";
  if (!svg && picture.extension() != ".png") throw std::runtime_error(picture.string() + " must end in .svg or .png");
  std::ostringstream script;
  script << "set terminal " << (svg ? "svg font 'sans-serif,13'" : "pngcairo font 'sans,10'") << " size "
         << 500 * measures.size() << ",420 noenhanced background 'white'\n"
         << "set output " << gnuplot_string(std::filesystem::absolute(picture).string()) << '\n'  // Never "|command".
         << "set multiplot layout 1," << measures.size() << R"(
set logscale x
set yrange [0:101]
set border 3 linecolor '#666666'
set tics nomirror out textcolor '#333333'
set format y '%g%%'
set grid linetype 1 linecolor '#e6e6e6'
set key below Left reverse samplen 1.5 width 1
set xlabel "within this factor of the best method\n "
set ylabel 'instances solved'
)";
  for (const std::string& measure : measures) write_panel(script, records, measure);
  script << "unset multiplot\n";
  return script.str();
}

inline void run_gnuplot(const std::string& script, const std::filesystem::path& picture) {
  if (picture.has_parent_path()) std::filesystem::create_directories(picture.parent_path());
  const auto on_broken_pipe = std::signal(SIGPIPE, SIG_IGN);
  std::FILE* gnuplot = popen("gnuplot", "w");  // NOLINT(bugprone-command-processor): a fixed command
  if (gnuplot != nullptr) std::fputs(script.c_str(), gnuplot);
  const bool drawn = gnuplot != nullptr && pclose(gnuplot) == 0;
  std::signal(SIGPIPE, on_broken_pipe);
  if (!drawn)
    throw std::runtime_error("gnuplot (Debian: gnuplot-nox) is missing, or could not draw " + picture.string());
  std::printf("Drew %s\n", picture.c_str());
}

inline void draw_profiles(const std::vector<Record>& records, const std::vector<std::string>& measures,
                          const std::filesystem::path& picture) {
  run_gnuplot(profile_script(records, measures, picture), picture);
}

}  // namespace nsdc::bench
