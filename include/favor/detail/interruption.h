// Lets the server stop a read in the middle of a filter. Not part of the public interface.
#pragma once

#include "favor/search.h"

namespace favor::detail {

// While it lives, the filters that this thread evaluates call `progress` at short intervals, whichever call they belong
// to. If that throws, the call ends with the exception, and the collection is as it was.
class FilterInterruption {
 public:
  explicit FilterInterruption(const Progress& progress);
  FilterInterruption(const FilterInterruption&) = delete;
  FilterInterruption& operator=(const FilterInterruption&) = delete;
  ~FilterInterruption();

  // For the filters to call, wherever they could also run out of memory.
  static void check();

 private:
  const Progress* outer_;
};

}  // namespace favor::detail
