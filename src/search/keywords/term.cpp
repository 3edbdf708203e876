#include "search/keywords/term.h"

#include <array>
#include <bit>

#include "kernels/posting_kernels.h"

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
  std::array<std::int32_t, kBlockPostings> lengths;
  read_lengths(*text, rows, lengths.data());
  const CountScoring scoring{factor, Saturation::kFixed, text->live.per_word()};
  kernels().postings->score_counts(scoring, values, lengths.data(), rows.size(), out);
}

}  // namespace favor
