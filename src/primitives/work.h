// Long work on several threads, with progress and a way to stop.
#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <string_view>
#include <utility>

#include "favor/search.h"
#include "primitives/spill.h"

namespace favor {

// The cores that this process may run on.
std::size_t available_threads();

// Belongs to the thread that made it. Helper threads last for one loop, so there is no pool for `fork` to break, and
// they inherit that thread's priority.
class Work {
 public:
  using Body = std::function<void(std::size_t begin, std::size_t end)>;

  // 0 threads is all cores.
  explicit Work(std::size_t threads = 0, Progress progress = {});

  [[nodiscard]] std::size_t threads() const { return threads_; }

  // Where large arrays go as they are filled. At first, nowhere.
  [[nodiscard]] const Spill& spill() const { return spill_; }
  void set_spill(Spill spill) { spill_ = std::move(spill); }

  // Names the work to come. Each loop after this counts its items towards `total`.
  void begin_stage(std::string_view name, std::size_t total);
  // Counts finished items, and reports if a report is due. Throws what the progress callback throws.
  void advance(std::size_t items);

  // Calls `body` on consecutive ranges of at most `grain` items that cover [0, count), in no fixed order. The first
  // exception, from `body` or from the progress callback, stops the loop and is thrown here.
  void for_ranges(std::size_t count, std::size_t grain, const Body& body);
  // The same, but the items do not count as progress.
  void for_ranges_uncounted(std::size_t count, std::size_t grain, const Body& body);

 private:
  void run(std::size_t count, std::size_t grain, const Body& body, bool counted);

  std::size_t threads_;
  Progress progress_;
  Spill spill_;
  std::string_view stage_;
  std::size_t done_ = 0;
  std::size_t total_ = 0;
  std::chrono::steady_clock::time_point reported_;
};

}  // namespace favor
