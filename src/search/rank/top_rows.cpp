#include "search/rank/top_rows.h"

#include <algorithm>
#include <functional>

namespace favor {
namespace {

// Room for so many is made at once, which spares a usual search all growth.
constexpr std::size_t kFirstRoom = 64;

auto by_score(const Corpus& corpus) {
  return [&corpus](const Scored& left, const Scored& right) { return is_ahead(corpus, left, right); };
}

}  // namespace

bool is_ahead(const Corpus& corpus, const Scored& left, const Scored& right) {
  if (ordered_bits(left.score) != ordered_bits(right.score))
    return ordered_bits(left.score) > ordered_bits(right.score);
  return corpus.id_at(left.at) < corpus.id_at(right.at);
}

void sort_by_score(const Corpus& corpus, std::vector<Scored>& rows) { std::ranges::sort(rows, by_score(corpus)); }

KthScore::KthScore(std::size_t k) : k_(k) { heap_.reserve(kFirstRoom); }

void KthScore::raise(float score) {
  if (heap_.size() < k_) {
    heap_.push_back(score);
    if (heap_.size() < k_) return;
    std::ranges::make_heap(heap_, std::greater());
  } else {
    std::size_t at = 0;
    for (std::size_t child = 1; child < k_; at = child, child = 2 * at + 1) {
      child += child + 1 < k_ && heap_[child + 1] < heap_[child] ? 1 : 0;
      if (heap_[child] >= score) break;
      heap_[at] = heap_[child];
    }
    heap_[at] = score;
  }
  value_ = heap_.front();
}

TopRows::TopRows(const Corpus& corpus, std::size_t k) : corpus_(corpus), k_(k), kth_(k) { rows_.reserve(kFirstRoom); }

void TopRows::trim() {
  std::erase_if(rows_, [least = threshold()](const Scored& row) { return row.score < least; });
  if (rows_.size() <= k_) return;
  std::ranges::nth_element(rows_, rows_.begin() + static_cast<std::ptrdiff_t>(k_), by_score(corpus_));
  rows_.resize(k_);
}

std::vector<Scored> TopRows::take() && {
  trim();
  for (const Scored& row : rows_) corpus_.segments[row.at.segment].table().prefetch_id(row.at.row);
  sort_by_score(corpus_, rows_);
  return std::move(rows_);
}

}  // namespace favor
