#include "search/rank/shortlist.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "kernels/ordering.h"
#include "primitives/bits.h"
#include "primitives/ordered_key.h"
#include "search/rank/exclusion.h"
#include "search/rank/reranker.h"

namespace favor {
namespace {

// Losing up to one in this many of the best rows makes a search no harder.
constexpr std::size_t kBestPerLostRow = 5;

std::uint64_t bound_of(float score, float error) {
  return make_key(score + error, std::bit_cast<std::uint32_t>(error));
}

}  // namespace

void Shortlist::reset(std::size_t k, float floor, const Exclusion* exclusion) {
  exclusion_ = exclusion;
  rejected_.clear();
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
  exclusion_ != nullptr ? add_admitted(segment, rows, count) : add_all(segment, rows, count);
}

void Shortlist::add_admitted(std::uint32_t segment, ScoredRows rows, std::size_t count) {
  const RowId* const renumbered = segment == 0 ? base_rows_ : nullptr;
  std::array<RowId, kMaxBatch> near;
  std::array<float, kMaxBatch> scores;
  std::array<float, kMaxBatch> errors;
  std::size_t near_count = 0;
  for (std::size_t i = 0; i < count; ++i) {
    near[near_count] = rows.rows[i];
    scores[near_count] = rows.scores[i];
    errors[near_count] = rows.errors[i];
    near_count += rows.scores[i] - rows.errors[i] <= limit_ ? 1 : 0;
  }
  if (near_count == 0) return;
  std::array<RowId, kMaxBatch> slots;
  std::array<std::uint8_t, kMaxBatch> passes;
  for (std::size_t i = 0; i < near_count; ++i) slots[i] = renumbered != nullptr ? renumbered[near[i]] : near[i];
  exclusion_->test(segment, std::span(slots).first(near_count), passes.data());
  std::size_t kept = 0;
  for (std::size_t i = 0; i < near_count; ++i) {
    if (passes[i] == 0) {
      rejected_.push_back(scores[i]);
      continue;
    }
    near[kept] = near[i];
    scores[kept] = scores[i];
    errors[kept++] = errors[i];
  }
  if (kept > 0) add_all(segment, {near.data(), scores.data(), errors.data()}, kept);
}

bool Shortlist::has_lost_many() const {
  const auto lost = std::ranges::count_if(rejected_, [limit = kth_limit()](float score) { return score <= limit; });
  return static_cast<std::size_t>(lost) * kBestPerLostRow > k_;
}

void Shortlist::add_all(std::uint32_t segment, ScoredRows rows, std::size_t count) {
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
