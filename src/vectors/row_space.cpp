#include "vectors/row_space.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <vector>

#include "kernels/kernels.h"
#include "primitives/ordered_key.h"
#include "primitives/random.h"

namespace favor {
namespace {

// Codes are too coarse for a row whose nearest neighbour is within this many squared errors, and too coarse for the
// data if that holds for more than one probe in twenty. A probe looks for that neighbour among the rows that follow.
constexpr float kCoarseRatio = 50;
constexpr std::size_t kProbes = 400;
constexpr std::size_t kProbeReach = 64;

float square(float value) { return value * value; }

class FloatSpace final : public RowSpace {
 public:
  FloatSpace(const CodeSpace& space, const VectorRows& vectors, std::size_t rows)
      : metric_(space.metric() == Metric::kCosine ? Metric::kCosine : Metric::kL2), vectors_(vectors) {
    if (space.metric() != Metric::kDot) return;
    lifts_.resize(rows);
    std::vector<float> widened;
    for (RowId row = 0; row < rows; ++row) {
      lifts_[row] = space.lift(squared_length(vectors.floats(row, widened), vectors.dim()));
    }
  }

  void prefetch(std::span<const RowId> rows) const override {
    for (const RowId row : rows) vectors_.prefetch(row);
  }

  void distances(RowId from, std::span<const RowId> to, float* out) const override {
    thread_local ExactScorer scorer;
    thread_local std::vector<float> widened;
    scorer.aim(metric_, {vectors_.floats(from, widened), vectors_.dim()}, vectors_.shape().type);
    scorer.score(vectors_, to, out);
    if (lifts_.empty()) return;
    for (std::size_t i = 0; i < to.size(); ++i) out[i] += square(lifts_[from] - lifts_[to[i]]);
  }

 private:
  Metric metric_;
  VectorRows vectors_;
  std::vector<float> lifts_;
};

class ByteSpace final : public RowSpace {
 public:
  ByteSpace(const CodeSpace& space, const VectorRows& vectors, std::size_t rows, Work& work)
      : size_(space.size()), levels_(rows * size_), factors_(rows) {
    work.for_ranges_uncounted(rows, 1024, [&](std::size_t begin, std::size_t end) {
      std::vector<float> projected(size_);
      std::vector<float> widened;
      for (auto row = static_cast<RowId>(begin); row < end; ++row) {
        if (row + 4 < end) vectors.prefetch(row + 4);
        space.project(vectors.floats(row, widened), projected.data());
        write(row, projected, space);
      }
    });
  }

  void prefetch(std::span<const RowId> rows) const override {
    for (const RowId row : rows) {
      favor::prefetch(levels_.data() + row * size_, size_);
      favor::prefetch(&factors_[row]);
    }
  }

  void distances(RowId from, std::span<const RowId> to, float* out) const override {
    const Factors own = factors_[from];
    const auto* query = reinterpret_cast<const std::int8_t*>(levels_.data() + from * size_);
    std::array<std::int32_t, 64> products;
    for (std::size_t at = 0; at < to.size(); at += products.size()) {
      const std::size_t count = std::min(products.size(), to.size() - at);
      kernels().byte_products(query, levels_.data(), size_, to.data() + at, count, products.data());
      for (std::size_t i = 0; i < count; ++i) {
        const Factors& other = factors_[to[at + i]];
        const float product = own.step * other.step * static_cast<float>(products[i] - own.bias - other.bias);
        out[at + i] = std::max(0.0F, own.squared + other.squared - 2 * product) + square(own.lift - other.lift);
      }
    }
  }

 private:
  struct Factors {
    float squared;  // the length of what the code stands for
    float step;
    float lift;
    std::int32_t bias;  // this row's share of what the levels' offset adds to a product
  };

  void write(RowId row, std::span<const float> projected, const CodeSpace& space) {
    std::uint8_t* levels = levels_.data() + row * size_;
    auto* rounded = reinterpret_cast<std::int8_t*>(levels);
    const float step = round_to_bytes(projected, kSevenBitMiddle - 1, rounded);
    int sum = 0;
    int squares = 0;
    for (std::size_t i = 0, size = size_; i < size; ++i) {
      sum += rounded[i];
      squares += rounded[i] * rounded[i];
      levels[i] = static_cast<std::uint8_t>(rounded[i] + kSevenBitMiddle);
    }
    factors_[row] = {.squared = step * step * static_cast<float>(squares),
                     .step = step,
                     .lift = space.lift(squared_length(projected.data(), size_)),
                     .bias = kSevenBitMiddle * sum + kSevenBitMiddle * kSevenBitMiddle / 2 * static_cast<int>(size_)};
  }

  std::size_t size_;
  Buffer<std::uint8_t> levels_;
  Buffer<Factors> factors_;
};

bool too_coarse(const CodeSpace& space, const VectorRows& vectors, const RowSpace& exact, std::size_t rows) {
  if (rows <= kProbeReach) return true;  // so few rows gain nothing from codes
  Random random(rows);
  Projector projector;
  std::vector<std::int8_t> rounded(space.size());
  std::size_t coarse = 0;
  for (std::size_t probe = 0; probe < kProbes; ++probe) {
    const auto row = static_cast<RowId>(random.below(rows - kProbeReach));
    std::array<RowId, kProbeReach> others;
    std::array<float, kProbeReach> distances;
    std::iota(others.begin(), others.end(), row + 1);
    exact.distances(row, others, distances.data());
    float nearest = kInfinity;
    for (const float distance : distances) nearest = distance > 0 ? std::min(nearest, distance) : nearest;
    projector.project(space, vectors, row);
    const float step = round_to_bytes(projector.floats(), kSevenBitMiddle - 1, rounded.data());
    coarse += nearest < kCoarseRatio * step * step * kRoundingVariance * static_cast<float>(space.size()) ? 1 : 0;
  }
  return coarse > kProbes / 20;
}

}  // namespace

std::unique_ptr<RowSpace> make_row_space(const CodeSpace& space, const VectorRows& vectors, std::size_t rows,
                                         Work& work) {
  auto exact = std::make_unique<FloatSpace>(space, vectors, rows);
  if (too_coarse(space, vectors, *exact, rows)) return exact;
  return std::make_unique<ByteSpace>(space, vectors, rows, work);
}

}  // namespace favor
