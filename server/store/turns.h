// The order of one collection's writes.
//
// Writes to the same point run one after another, in the order in which they came, so that a read and then a write of
// it are one step. Writes to different points run together, which lets the library commit them with one sync.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <list>
#include <mutex>
#include <optional>
#include <set>
#include <vector>

#include "favor/rows.h"

namespace favor::server {

// What a write changes.
enum class Changes : std::uint8_t { kPoints, kLayout };

// The points that a write may read or change. Nothing means any of them.
using Reach = std::optional<std::vector<Id>>;

// Safe to use from many threads at once.
class Turns {
  struct Entry {
    Changes changes;
    std::optional<std::set<Id>> points = {};  // nothing while it may reach any
  };

 public:
  // A place in the order, for as long as this lives.
  class Turn {
   public:
    // Waits until the layout is settled, which it then stays. A change of the layout waits for all earlier writes.
    Turn(Turns& turns, Changes changes);
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn();

    // Waits for the earlier writes that may reach these points. Once, before any point is read or changed.
    void wait_for(const Reach& reach);

   private:
    Turns& turns_;
    std::list<Entry>::iterator own_;
  };

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  std::list<Entry> entries_;
};

}  // namespace favor::server
