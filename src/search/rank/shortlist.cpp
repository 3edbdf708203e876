#include "search/rank/shortlist.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "kernels/ordering.h"
#include "primitives/bits.h"
#include "primitives/ordered_key.h"
#include "search/rank/reranker.h"

namespace favor {
namespace {

std::uint64_t bound_of(float score, float error) {
  return make_key(score + error, std::bit_cast<std::uint32_t>(error));
}

}  // namespace

void Shortlist::reset(std::size_t k, float floor) {
  k_ = k;
  floor_ = floor;
  base_rows_ = nullptr;
  size_ = 0;
  clear_bounds(k);
}

void Shortlist::clear_bounds(std::size_t width) {
  width_ = width;
  limit_ = kInfinity;
  const std::size_t padded = round_up(width, kKeyGroup);
  if (bounds_.size() < padded) bounds_ = Buffer<std::uint64_t>(padded);
  std::fill_n(bounds_.data(), padded, make_key(kInfinity, 0));
}

void Shortlist::tighten(std::span<const std::uint64_t> keys) {
  insert_keys({bounds_.data(), round_up(width_, kKeyGroup)}, keys);
  limit_ = std::max(floor_, key_score(bounds_[width_ - 1]));
}

float Shortlist::kth_limit() const { return std::max(floor_, key_score(bounds_[k_ - 1])); }

float Shortlist::kth_allowance() const {
  return std::min(kth_limit() - floor_, std::bit_cast<float>(key_payload(bounds_[k_ - 1])));
}

void Shortlist::widen(std::size_t width) {
  if (width <= width_) return;
  clear_bounds(width);
  keys_.resize(size_);
  for (std::size_t i = 0; i < size_; ++i) keys_[i] = bound_of(entries_[i].score, entries_[i].error);
  tighten(keys_);
}

void Shortlist::add(std::uint32_t segment, ScoredRows rows, std::size_t count) {
  if (count == 0) return;
  if (entries_.size() < size_ + count) entries_.resize(2 * (size_ + count));
  std::array<std::uint64_t, kMaxBatch> keys;
  std::size_t tighter = 0;
  Entry* end = entries_.data() + size_;
  const float limit = limit_;
  for (std::size_t i = 0; i < count; ++i) {
    const Entry entry{{segment, rows.rows[i]}, rows.scores[i], rows.errors[i]};
    *end = entry;
    end += entry.score - entry.error <= limit ? 1 : 0;
    keys[tighter] = bound_of(entry.score, entry.error);
    tighter += entry.score + entry.error < limit ? 1 : 0;
  }
  size_ = static_cast<std::size_t>(end - entries_.data());
  if (tighter > 0) tighten(std::span(keys).first(tighter));
}

std::size_t Shortlist::within_limit(std::size_t begin, std::size_t end) const {
  const auto within = [&](const Entry& entry) { return entry.score <= limit_; };
  return static_cast<std::size_t>(std::count_if(entries_.data() + begin, entries_.data() + end, within));
}

double Shortlist::late_share(std::size_t earlier_size) const {
  return static_cast<double>(within_limit(earlier_size, size_)) / std::max(1.0, static_cast<double>(contenders()));
}

bool Shortlist::rerank(Reranker& reranker) {
  chosen_.resize(size_ + 1);
  const auto offer_if = [&](auto wanted) {
    std::size_t count = 0;
    for (const Entry& entry : std::span(entries_).first(size_)) {
      chosen_[count] = entry.at;
      count += wanted(entry) ? 1 : 0;
    }
    for (std::size_t i = 0; base_rows_ != nullptr && i < count; ++i) {
      if (chosen_[i].segment == 0) chosen_[i].row = base_rows_[chosen_[i].row];
    }
    reranker.offer(std::span(chosen_).first(count));
  };
  // The likely rows first. They give the true k-th score closely, and that rules out most of the others.
  const float limit = kth_limit();
  const auto likely = [limit](const Entry& entry) { return entry.score + entry.error / 3 <= limit; };
  offer_if(likely);
  const float kth = std::min(reranker.kth_score(), limit_);  // what lies beyond depends on the order of arrival
  offer_if([&](const Entry& entry) { return (entry.score - entry.error <= kth) & !likely(entry); });
  return reranker.kth_score() <= limit_;
}

}  // namespace favor
