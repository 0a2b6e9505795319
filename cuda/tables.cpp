#include "tables.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "core/tape.hpp"

namespace symlo::gpu {
namespace {

// Tall tiles need fewer atomics, and many tiles keep a large GPU evenly busy.
constexpr Index kLowestTile = 64, kTallestTile = 128, kWantedTiles = 1 << 14;
constexpr Index kLinksPerBundle = 8 * kWarp;

int narrow(Index value) {
  if (value > std::numeric_limits<int>::max() - kTileWidth) {
    throw std::overflow_error("the tensor is too large for the tables of one GPU");
  }
  return static_cast<int>(value);
}

// The prefixes come first, then the table of monomials.
std::vector<Node> list_nodes(const TapeView& tape) {
  std::vector<Node> nodes(narrow(tape.prefix_count + tape.table_size), Node{1, 0, 0});
  const auto child = [&](Index parent, const Edge& edge) {
    return Node{nodes[parent].factor * edge.factor, narrow(parent), edge.power};
  };
  for (Index k = 1; k < tape.prefix_count; ++k) {
    nodes[k] = child(tape.prefixes[k].parent, tape.prefixes[k].edge);
  }
  for (Index k = 0; k < tape.segment_count; ++k) {
    const Segment& segment = tape.segments[k];
    for (Index j = 0; j < segment.length; ++j) {
      const Index source = segment.source + j;
      nodes[tape.prefix_count + segment.target + j] =
          child(source == tape.one ? 0 : tape.prefix_count + source, segment.edge);
    }
  }
  return nodes;
}

// Fills in the lines and tiles, and marks the nodes that they use.
std::vector<bool> cut_into_tiles(const TapeView& tape, Index height, ScheduleTables& tables) {
  struct Steps {
    Index last_monomial, length;
    const Row *begin, *end;
  };
  std::vector<Steps> groups;
  const Row* rows = tape.rows;
  for (Index k = 0; k < tape.group_count; rows += tape.groups[k++].rows) {
    const Group& group = tape.groups[k];
    if (group.length == 0) continue;
    groups.push_back({tape.prefix_count + group.table + group.length - 1, group.length, rows,
                      rows + group.rows});
  }
  std::stable_sort(groups.begin(), groups.end(), [](const Steps& a, const Steps& b) {
    return a.last_monomial != b.last_monomial ? a.last_monomial < b.last_monomial
                                              : a.length > b.length;
  });

  std::vector<bool> used(tables.nodes.size());
  std::vector<Line>& lines = tables.lines;
  lines.reserve(narrow(tape.row_count));
  for (auto group = groups.begin(); group != groups.end();) {
    const Index last_monomial = group->last_monomial, top = static_cast<Index>(lines.size());
    std::fill_n(used.begin() + last_monomial + 1 - group->length, group->length, true);
    for (; group != groups.end() && group->last_monomial == last_monomial; ++group) {
      for (const Row* row = group->begin; row != group->end; ++row) {
        lines.push_back(
            {row->offset + group->length - 1, narrow(group->length), narrow(row->prefix)});
        used[row->prefix] = true;
      }
    }
    const Index bottom = static_cast<Index>(lines.size());
    for (Index first = top; first < bottom; first += height) {
      Index end = std::min(first + height, bottom);
      for (int column = 0; column < lines[first].length; column += kTileWidth) {
        while (lines[end - 1].length <= column) --end;
        tables.tiles.push_back({narrow(first), narrow(end - first), column, narrow(last_monomial)});
      }
    }
  }
  return used;
}

// Lists for each mode the nodes that depend on it.
void bundle_by_mode(const Layout& layout, const std::vector<bool>& used, ScheduleTables& tables) {
  std::vector<std::vector<int>> by_mode(layout.dim());
  for (int start = 0; start < static_cast<int>(used.size()); ++start) {
    for (int at = start; used[start] && tables.nodes[at].power; at = tables.nodes[at].parent) {
      by_mode[tables.nodes[at].power / (layout.order() + 1)].push_back(start);
    }
  }
  for (int mode = 0; mode < layout.dim(); ++mode) {
    std::vector<int>& links = tables.links;
    const Index begin = static_cast<Index>(links.size());
    links.insert(links.end(), by_mode[mode].begin(), by_mode[mode].end());
    const Index end = static_cast<Index>(links.size());
    for (Index first = begin; first < end; first += kLinksPerBundle) {
      tables.bundles.push_back({first, narrow(std::min(kLinksPerBundle, end - first)), mode});
    }
  }
}

}  // namespace

std::vector<Count> count_table(int order) {
  std::vector<Count> counts{{0, 0, 0, 1, 0}};
  long double digits = 1;
  Index exponent = 0;
  for (int k = 1; k <= order; ++k) {
    const long double root = std::sqrt(static_cast<long double>(k));
    int shift = 0;
    digits = std::frexp(digits * root, &shift);
    exponent += shift;
    const long double logarithm = std::log(digits) + exponent * std::log(2.0L);
    counts.push_back({static_cast<double>(root), static_cast<double>(1 / root),
                      static_cast<double>(logarithm), static_cast<double>(digits), exponent});
  }
  return counts;
}

ScheduleTables::ScheduleTables(const Layout& layout, Range range) {
  layout.check(range);
  if (layout.order() < 1 || layout.order() > kMaxTapeOrder) {
    throw std::invalid_argument("no tape covers this order");
  }
  // Long rows cost monomials, and short ones cost prefixes and idle lanes.
  const Index size = range.end - range.begin;
  const double balanced = std::pow(static_cast<double>(size), 0.55);
  const Tape tape(layout, range, std::max<Index>(static_cast<Index>(balanced), 4 * kTileWidth));
  const Index height =
      std::clamp(round_up(size / (kTileWidth * kWantedTiles), 4), kLowestTile, kTallestTile);
  nodes = list_nodes(tape.view());
  bundle_by_mode(layout, cut_into_tiles(tape.view(), height, *this), *this);
}

}  // namespace symlo::gpu
