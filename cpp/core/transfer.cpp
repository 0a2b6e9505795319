#include "core/transfer.hpp"

#include <algorithm>
#include <stdexcept>

#include "core/gather.hpp"
#include "core/lower.hpp"

namespace symlo {
namespace {

constexpr Index kPanelColumns = 512, kStride = kPanelColumns + 8;
// With fewer, the blocks that `lower` walks are too short for it to beat a gathered panel.
constexpr double kLeastModesPerPhoton = 2.5;

// A column of the panel is a pair (β, α). Real and imaginary parts are separate rows, so the
// product with conj(U) is a real one.
template <int kIn, int kOut>
class Transfer {
 public:
  Transfer(const Layout& from, const Layout& to, const double* basis, bool complex_basis)
      : from_(from),
        to_(to),
        width_(to.sizes()(to.dim(), to.order() - 1)),
        depth_(Index{from.dim()} * kIn),
        height_(Index{to.dim()} * kOut),
        matrix_(depth_ * height_) {
    const double scale = 1 / (from.roots()[from.order()] * to.roots()[to.order()]);
    for (Index i = 0; i < from.dim(); ++i) {
      for (Index a = 0; a < to.dim(); ++a) {
        const double re = *basis++ * scale, im = complex_basis ? -*basis++ * scale : 0;
        double* entry = matrix_.data() + i * kIn * height_ + a * kOut;
        entry[0] = re;
        if (kOut == 2) entry[1] = im;
        if (kIn == 2) entry[height_] = -im, entry[height_ + 1] = re;
      }
    }
  }

  void run(const Context& context, const double* in, double* out) const {
    const Index rows = from_.sizes()(from_.dim(), from_.order() - 1);
    const double work = 1.0 * rows * width_ * (depth_ + 16) * (height_ + 16);
    const Index wanted = std::max<Index>(static_cast<Index>(work / 2e8), work > 2e6);
    const Index parts = std::clamp<Index>(round_up(wanted, std::max(context.threads, 1)), 1, rows);
    const Gather gather(from_, {in, 0, from_.size(), width_, kIn == 2, 1}, rows);
    parallel_for(context, parts,
                 [&](Index part) { run_rows(gather, share({0, rows}, part, parts), out); });
  }

 private:
  // Where one entry of the product goes, counted from the panel's first row of `out`.
  struct Target {
    Index at;
    double weight;
  };

  void run_rows(const Gather& gather, Range rows, double* out) const {
    const Index rank = to_.dim(), out_stride = to_.size() * kOut;
    const Index slices = divide_up(width_, kPanelColumns);
    const Index step = std::clamp<Index>(kPanelColumns / width_, 1, rows.end - rows.begin);
    const Index most = step * std::min(width_, kPanelColumns);
    double* panel = thread_scratch((depth_ + height_) * kStride);
    double* product = panel + depth_ * kStride;
    std::vector<Target> targets(rank * most);

    Cursor alpha(to_, to_.order() - 1, 0);
    for (Index k = 0; k < slices; ++k) {
      const Range slice = share({0, width_}, k, slices);
      const Index width = slice.end - slice.begin;
      for (Index j = 0; j < width; ++j) {
        alpha.raise_and_step([&](int a, Index raised, double root) {
          for (Index b = 0; b < step; ++b) {
            targets[a * most + b * width + j] = {b * out_stride + raised * kOut, root};
          }
        });
      }
      for (Index row = rows.begin; row < rows.end; row += step) {
        const Index count = std::min(step, rows.end - row), columns = count * width;
        gather.fill({row, row + count}, slice, panel, kStride);
        kernels().multiply({matrix_.data(), panel, product, height_, kStride, kStride, height_,
                            round_up(columns, kTileColumns), depth_});
        double* sums = out + row * out_stride;
        if (k == 0) std::fill_n(sums, count * out_stride, 0.0);
        for (Index a = 0; a < rank; ++a) {
          scatter(product + a * kOut * kStride, targets.data() + a * most, columns, sums);
        }
      }
    }
  }

  static void scatter(const double* values, const Target* targets, Index count, double* sums) {
#pragma GCC unroll 4
    for (Index j = 0; j < count; ++j) {
      const Target target = targets[j];
      for (int part = 0; part < kOut; ++part) {
        sums[target.at + part] += target.weight * values[part * kStride + j];
      }
    }
  }

  const Layout &from_, &to_;
  const Index width_, depth_, height_;
  std::vector<double> matrix_;
};

}  // namespace

void transfer(const Context& context, const Layout& from, const Layout& to, const double* in,
              bool complex_in, const double* basis, bool complex_basis, double* out) {
  if (from.order() < 1 || to.order() < 1) throw std::invalid_argument("there is no photon to move");
  if (to.dim() == 1 && from.dim() >= kLeastModesPerPhoton * from.order()) {
    return lower(context, from, in, complex_in, basis, complex_basis, out);
  }
  if (complex_in) return Transfer<2, 2>(from, to, basis, complex_basis).run(context, in, out);
  if (complex_basis) return Transfer<1, 2>(from, to, basis, true).run(context, in, out);
  Transfer<1, 1>(from, to, basis, false).run(context, in, out);
}

}  // namespace symlo
