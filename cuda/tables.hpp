// The tables that the host prepares once for a shape, and that the kernels then read on the device.
#pragma once

#include <vector>

#include "core/layout.hpp"

namespace symlo::gpu {

constexpr int kWarp = 32;

// What the kernels need of one number of photons, k.
struct Count {
  double root, inverse_root;  // √k and 1/√k
  double log_root_factorial;  // ln √k!
  double digits;              // √k! = digits·2^exponent
  Index exponent;
};

std::vector<Count> count_table(int order);

// The multisets of up to `sizes.order` photons over `sizes.dim` modes.
struct Space {
  Sizes sizes;
  const Count* counts;
};

// A contraction follows the CPU's tape (core/tape.hpp), which cuts the array into rows. The weight
// of an entry is its row's prefix times a monomial from a table. Rows of one degree all end at the
// end of the same table, so sorted by length and aligned on the right they form a staircase matrix.
// A warp takes one tile of it.
constexpr int kColumnsPerLane = 4, kTileWidth = kWarp * kColumnsPerLane;

// A prefix or a monomial: `factor` times one power g_i^a for each node from here up to node 0.
struct alignas(16) Node {
  double factor;
  int parent;
  int power;  // i·(order + 1) + a
};

// A row. Column j is the amplitude at last - j.
struct alignas(16) Line {
  Index last;
  int length, prefix;
};

// Columns [column, column + kTileWidth) of some lines, longest first. Column j has the monomial at
// node last_monomial - j.
struct alignas(16) Tile {
  int first_line, lines, column, last_monomial;
};

// Entries [first, first + count) of `links`: nodes that all depend on g[mode].
struct alignas(16) Bundle {
  Index first;
  int count, mode;
};

struct Schedule {
  const Node* nodes;
  const Line* lines;
  const Tile* tiles;
  const int* links;
  const Bundle* bundles;
  Index node_count, tile_count, bundle_count;
  int order, dim;
};

// The arrays of a schedule, on the host.
struct ScheduleTables {
  // Throws std::invalid_argument unless the order is between 1 and kMaxTapeOrder.
  ScheduleTables(const Layout& layout, Range range);

  std::vector<Node> nodes;
  std::vector<Line> lines;
  std::vector<Tile> tiles;
  std::vector<int> links;
  std::vector<Bundle> bundles;
};

}  // namespace symlo::gpu
