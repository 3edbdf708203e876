#include "columns/path_cache.h"

#include <algorithm>
#include <functional>
#include <mutex>
#include <utility>

#include "primitives/brief_lock.h"
#include "primitives/random.h"

namespace favor {
namespace {

// Made-up paths must not fill the memory. This many are kept whatever their size, and more while they take no more than
// this many times the documents, or this many bytes.
constexpr std::size_t kPathsAlwaysKept = 128;
constexpr std::size_t kTimesTheDocuments = 2;
constexpr std::size_t kBytesAlwaysKept = std::size_t{256} << 20U;
// Nor the disk: a fold stores at most this many, within as many times the documents or else this much a row.
constexpr std::size_t kMostStored = 1024;
constexpr std::size_t kStoredBytesPerRow = 256;
// What a path takes even if it finds nothing.
constexpr std::size_t kEntryBytes = sizeof(PathColumns) + sizeof(PathCache::Entry);

}  // namespace

std::shared_ptr<const PathColumns> PathCache::find(const Path& path) {
  const auto found = entries_.find(path);
  if (found == entries_.end()) return nullptr;
  found->second.last_use = ++uses_;
  return found->second.columns;
}

// At random. If the least recently used went, a cycle of one path too many would never find any.
void PathCache::make_room(std::size_t byte_limit, std::vector<Entry>& evicted) {
  while (built_.size() >= kPathsAlwaysKept && built_bytes_ > byte_limit) {
    std::swap(built_[mix(++uses_) % built_.size()], built_.back());
    const auto victim = entries_.find(built_.back()->path);
    evicted.push_back(std::move(victim->second));
    built_bytes_ -= kEntryBytes + evicted.back().bytes;
    built_.pop_back();
    entries_.erase(victim);
  }
}

std::shared_ptr<const PathColumns> PathCache::get(const Column& documents, const Path& path, const TableShape& shape) {
  {
    const std::lock_guard lock(brief_lock_for(this));
    if (auto columns = find(path)) return columns;
  }
  // Threads that arrive together each build the columns: one that waited for another would wait for ever in the child
  // of a fork.
  auto columns = std::make_shared<const PathColumns>(PathColumns::build(documents, path, shape));
  std::vector<Entry> evicted;  // freed outside the lock
  const std::lock_guard lock(brief_lock_for(this));
  if (auto earlier = find(path)) return earlier;
  make_room(std::max(kBytesAlwaysKept, kTimesTheDocuments * documents.bytes()), evicted);
  const Entry& entry = entries_.emplace(path, Entry{path, columns, false, ++uses_, columns->bytes()}).first->second;
  built_.push_back(&entry);
  built_bytes_ += kEntryBytes + entry.bytes;
  return columns;
}

void PathCache::add_stored(const Path& path, PathColumns columns) {
  const std::size_t bytes = columns.bytes();
  Entry entry{path, std::make_shared<const PathColumns>(std::move(columns)), true, 0, bytes};
  const std::lock_guard lock(brief_lock_for(this));
  entries_.emplace(path, std::move(entry));
}

std::size_t PathCache::built_bytes() const {
  const std::lock_guard lock(brief_lock_for(this));
  std::size_t bytes = built_bytes_;
  for (const auto& [path, entry] : entries_) bytes += entry.columns->built_bytes();
  return bytes;
}

std::vector<PathCache::Entry> PathCache::worth_storing(const Column& documents) const {
  std::vector<Entry> all;
  {
    const std::lock_guard lock(brief_lock_for(this));
    for (const auto& [path, entry] : entries_) all.push_back(entry);
  }
  std::ranges::stable_sort(all, std::greater(), &Entry::last_use);
  std::size_t room = std::max(kTimesTheDocuments * documents.bytes(), kStoredBytesPerRow * documents.keys.rows());
  std::size_t kept = 0;
  while (kept < std::min(all.size(), kMostStored) && all[kept].bytes <= room) room -= all[kept++].bytes;
  all.resize(kept);
  return all;
}

}  // namespace favor
