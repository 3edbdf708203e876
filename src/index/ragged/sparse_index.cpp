#include "index/ragged/sparse_index.h"

#include <bit>
#include <cmath>
#include <string>

#include "postings/index_builder.h"
#include "vectors/ragged.h"

namespace favor {
namespace {

constexpr std::size_t kRowsPerReport = 1024;

// The highest byte first, so that neighbouring indices share their start.
std::string term_of(std::uint32_t index) {
  return {static_cast<char>(index >> 24U), static_cast<char>(index >> 16U), static_cast<char>(index >> 8U),
          static_cast<char>(index)};
}

}  // namespace

std::shared_ptr<const SparseIndex> SparseIndex::build(std::span<const RowId> rows, std::span<const void* const> vectors,
                                                      Work& work) {
  IndexBuilder builder;
  bool has_negatives = false;
  for (std::size_t at = 0; at < rows.size(); ++at) {
    if ((at + 1) % kRowsPerReport == 0) work.advance(0);
    for (const auto [index, weight] : entries_of(vectors[at])) {
      if (weight != 0) builder.put(builder.id_of(term_of(index)), rows[at], std::bit_cast<std::uint32_t>(weight));
      has_negatives = has_negatives || weight < 0;
    }
  }
  const auto sizes = [](auto /*rows*/, std::span<const std::uint32_t> values, float* bounds) {
    for (const std::uint32_t value : values) *bounds++ = std::abs(std::bit_cast<float>(value));
  };
  return std::make_shared<const SparseIndex>(SparseIndex{std::move(builder).finish(sizes), has_negatives});
}

PostingList SparseIndex::find(std::uint32_t index) const { return terms.find(term_of(index)); }

void SparseIndex::encode(Encoder& encoder) const {
  encoder.put_flag(has_negatives);
  terms.encode(encoder);
}

std::shared_ptr<const SparseIndex> SparseIndex::decode(Decoder& decoder) {
  const bool has_negatives = decoder.get_flag();
  return std::make_shared<const SparseIndex>(SparseIndex{InvertedIndex::decode(decoder), has_negatives});
}

}  // namespace favor
