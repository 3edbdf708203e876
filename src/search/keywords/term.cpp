#include "search/keywords/term.h"

#include <array>
#include <bit>

namespace favor {
namespace {

void read_lengths(const TextWeights& text, std::span<const RowId> rows, std::int32_t* out) {
  if (text.places == nullptr) return text.lengths->read(rows, out);
  for (const RowId row : rows) *out++ = (*text.lengths)[text.places->place_of(row)];
}

}  // namespace

void Term::score(std::span<const RowId> rows, const std::uint32_t* __restrict values, float* __restrict out) const {
  const float factor = weight;
  if (text == nullptr) {
    for (std::size_t at = 0; at < rows.size(); ++at) out[at] = factor * std::bit_cast<float>(values[at]) + 0.0F;
    return;
  }
  // Signed integers become floats in one vector instruction.
  std::array<std::int32_t, kBlockPostings> lengths;
  read_lengths(*text, rows, lengths.data());
  const Saturation saturation = text->live;
  for (std::size_t at = 0; at < rows.size(); ++at) {
    const auto count = static_cast<float>(static_cast<std::int32_t>(values[at] & INT32_MAX)) + 1;
    out[at] = factor * saturation(count, static_cast<float>(lengths[at]));
  }
}

}  // namespace favor
