#include "postings/gone_rows.h"

#include <mutex>

#include "postings/posting_cursor.h"
#include "primitives/brief_lock.h"

namespace favor {

std::size_t GoneRows::count_in(PostingList list, std::size_t row_limit) const {
  const bool is_long = list.count > kBlockPostings;
  if (is_long) {
    const std::lock_guard lock(brief_lock_for(this));
    if (const auto found = counts_.find(list.bytes.data()); found != counts_.end()) return found->second;
  }
  PostingCursor cursor;
  cursor.open(list, row_limit);
  std::size_t count = 0;
  cursor.for_each_common(rows, [&](std::size_t /*at*/, std::size_t /*place*/) { ++count; });
  if (is_long) {
    const std::lock_guard lock(brief_lock_for(this));
    counts_.emplace(list.bytes.data(), count);
  }
  return count;
}

std::shared_ptr<const GoneRows> GoneRowsCache::get(Stamp stamp, const std::function<GoneRows()>& make) const {
  {
    const std::lock_guard lock(brief_lock_for(this));
    if (rows_ != nullptr && stamp_ == stamp) return rows_;
  }
  auto made = std::make_shared<const GoneRows>(make());
  std::shared_ptr<const GoneRows> earlier;  // freed outside the lock
  const std::lock_guard lock(brief_lock_for(this));
  earlier = std::exchange(rows_, made);
  stamp_ = stamp;
  return made;
}

}  // namespace favor
