#include "vectors/nibble_codes.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

#include "vectors/exact_scorer.h"

namespace favor {
namespace {

// The best uniform quantiser of 16 levels for a normal variable has this step, in standard deviations.
constexpr float kStep = 0.335F;
// That quantiser's mean squared error, and its levels' mean square about the middle, both in steps squared.
constexpr float kErrorVariance = 0.105F;
constexpr float kLevelVariance = 8.9F;

}  // namespace

void NibbleCodes::encode(Encoder& encoder) const {
  encoder.put_array(codes_);
  encoder.put_array(factors_);
}

NibbleCodes NibbleCodes::decode(Decoder& decoder, const CodeSpace& space, std::size_t rows) {
  NibbleCodes codes;
  codes.code_bytes_ = space.size() / 2;
  codes.codes_ = decoder.get_array<std::uint8_t>(rows * codes.code_bytes_);
  codes.factors_ = decoder.get_array<RowFactors>(rows);
  return codes;
}

NibbleWriter::NibbleWriter(const CodeSpace& space, std::size_t rows)
    : metric_(space.metric()), code_bytes_(space.size() / 2), codes_(rows * code_bytes_), factors_(rows) {}

void NibbleWriter::write(RowId row, std::span<const float> projected) {
  const float squared = squared_length(projected.data(), projected.size());
  const float step = kStep * std::sqrt(squared / static_cast<float>(projected.size()));
  if (!std::isnormal(step)) return;  // the centre itself: a scale of 0 scores it exactly
  const float inverse_step = 1 / step;
  std::uint8_t* code = codes_.data() + row * code_bytes_;
  float along = 0;
  for (std::size_t unit = 0; unit < projected.size(); unit += kCodeUnit, code += kCodeUnit / 2) {
    const float* values = projected.data() + unit;
    std::array<std::int16_t, kCodeUnit> levels;
    std::array<float, kCodeUnit> centred;
    for (std::size_t i = 0; i < kCodeUnit; ++i) {
      // No coordinate is more than sqrt(size) deviations out, so this fits 16 bits.
      levels[i] = std::clamp<std::int16_t>(static_cast<std::int16_t>(values[i] * inverse_step + 8), 0, 15);
      centred[i] = static_cast<float>(levels[i]) - kNibbleMiddle;
    }
    for (std::size_t i = 0; i < kCodeUnit / 2; ++i) {
      code[i] = static_cast<std::uint8_t>(levels[i] + 16 * levels[kCodeUnit / 2 + i]);
    }
    float product = 0;
    kernels().dot_products(centred.data(), &values, 1, kCodeUnit, &product);
    along += product;
  }
  factors_[row] = {.offset = metric_ == Metric::kDot ? 0 : squared, .scale = 2 * squared / along};
}

void NibbleWriter::copy(RowId row, const NibbleCodes& source, RowId source_row) {
  std::memcpy(codes_.data() + row * code_bytes_, source.codes_.data() + source_row * code_bytes_, code_bytes_);
  factors_[row] = source.factors_[source_row];
}

void NibbleWriter::add_to(RowId row, std::span<float> out) const {
  add_decoded({&codes_[row * code_bytes_], code_bytes_}, factors_[row].scale, out);
}

void NibbleWriter::spill(std::size_t begin, std::size_t end, const Spill& to) const {
  to.finished(codes_, begin * code_bytes_, end * code_bytes_);
  to.finished(factors_, begin, end);
}

NibbleCodes NibbleWriter::finish() && {
  NibbleCodes codes;
  codes.code_bytes_ = code_bytes_;
  codes.codes_ = std::move(codes_).seal();
  codes.factors_ = std::move(factors_).seal();
  return codes;
}

void add_decoded(std::span<const std::uint8_t> code, float scale, std::span<float> out) {
  constexpr std::size_t kHalf = kCodeUnit / 2;
  for (std::size_t unit = 0; unit < out.size(); unit += kCodeUnit) {
    for (std::size_t i = 0; i < kHalf; ++i) {
      const unsigned both = code[unit / 2 + i];
      out[unit + i] += scale / 2 * (static_cast<float>(both & 15U) - kNibbleMiddle);
      out[unit + kHalf + i] += scale / 2 * (static_cast<float>(both >> 4U) - kNibbleMiddle);
    }
  }
}

NibbleQuery nibble_query(const CodeSpace& space, const ByteVector& query, float deviations) {
  const float rounding =
      query.step * query.step * kRoundingVariance * kLevelVariance * static_cast<float>(space.size());
  return {query.bytes, space.size(),
          space.estimator(query, query.step, -kNibbleMiddle * query.sum, {kErrorVariance, rounding}, deviations)};
}

}  // namespace favor
