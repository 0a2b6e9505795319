#include "core/gather.hpp"

#include "core/parallel.hpp"

namespace symlo {

Gather::Gather(const Layout& layout, const GatherSource& source, Index count)
    : layout_(layout),
      source_(source),
      runs_(layout, layout.order() - 1, count),
      steps_(runs_.degrees()) {
  const Sizes sizes = layout.sizes();
  for (int degree = 0; degree < runs_.degrees(); ++degree) {
    const int first = runs_.first_mode(degree);
    const Index size = runs_.table_size(degree), end = sizes(sizes.dim, degree + 1);
    steps_[degree].resize((sizes.dim - first) * size);
    Cursor cursor(layout, degree, runs_.table_begin(degree));
    for (Index at = 0; at < size; ++at) {
      cursor.raise_and_step([&](int i, Index raised, double) {
        if (i < first) return;
        steps_[degree][(i - first) * size + at] = {static_cast<std::int32_t>(raised - end),
                                                   cursor.occupation()[i] + 1};
      });
    }
  }
}

void Gather::fill(Range rows, Range slice, double* panel, Index stride) const {
  const Sizes sizes = layout_.sizes();
  const Index width = slice.end - slice.begin;
  const auto copy = kernels().gather;
  thread_local std::vector<GatherStart> buffer;
  buffer.resize(sizes.dim);
  GatherStart* starts = buffer.data();
  for (Index row = rows.begin; row < rows.end;) {
    const Runs::Raised run = runs_.raise(row, starts);
    const Index count = std::min(run.length, rows.end - row), size = runs_.table_size(run.degree);
    GatherRun job{starts, nullptr,         layout_.roots(), run.mode,    sizes.dim, count,
                  size,   run.block.begin, run.block.end,   slice.begin, width};
    if (run.mode < sizes.dim) {
      const Index skipped = run.mode - runs_.first_mode(run.degree);
      job.steps = steps_[run.degree].data() + (skipped + 1) * size - run.length;
    }
    copy(source_, job, panel + (row - rows.begin) * width, stride);
    row += count;
  }
  const Index columns = (rows.end - rows.begin) * width, padded = round_up(columns, kTileColumns);
  for (Index i = 0; columns < padded && i < Index{sizes.dim} * (source_.complex ? 2 : 1); ++i) {
    std::fill(panel + i * stride + columns, panel + i * stride + padded, 0.0);
  }
}

}  // namespace symlo
