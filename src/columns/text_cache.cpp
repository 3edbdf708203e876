#include "columns/text_cache.h"

#include <algorithm>
#include <mutex>
#include <utility>

#include "primitives/brief_lock.h"
#include "primitives/limits.h"

namespace favor {
namespace {

// Made-up paths must not fill the memory.
constexpr std::size_t kMostEntries = 2 * kMaxTextIndexes;

}  // namespace

std::shared_ptr<const TextIndex> TextCache::find(const TextKey& key) const {
  const std::lock_guard lock(brief_lock_for(this));
  const auto found = std::ranges::find(entries_, key, &Entry::key);
  return found != entries_.end() ? found->index : nullptr;
}

std::shared_ptr<const TextIndex> TextCache::add(Entry entry) {
  Entry evicted;  // freed outside the lock
  const std::lock_guard lock(brief_lock_for(this));
  auto rival = std::ranges::find_if(entries_, [&](const Entry& held) {
    return held.key.path == entry.key.path && held.key.language.has_value() == entry.key.language.has_value() &&
           held.key.rules.has_value() == entry.key.rules.has_value();
  });
  if (rival != entries_.end() && rival->key == entry.key) return rival->index;
  if (rival == entries_.end() && entries_.size() == kMostEntries) {
    rival = std::ranges::min_element(entries_, {}, [](const Entry& held) { return held.index->bytes(); });
  }
  if (rival != entries_.end()) {
    evicted = std::move(*rival);
    entries_.erase(rival);
  }
  return entries_.emplace_back(std::move(entry)).index;
}

std::vector<TextCache::Entry> TextCache::entries() const {
  const std::lock_guard lock(brief_lock_for(this));
  return entries_;
}

std::vector<TextCache::Entry> TextCache::worth_keeping() const {
  std::vector<Entry> all = entries();
  std::erase_if(all, [](const Entry& entry) { return entry.index->terms.empty(); });
  return all;
}

}  // namespace favor
