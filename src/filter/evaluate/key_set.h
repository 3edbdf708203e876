// Sets of keys, and the keys of a column that pass a test.
#pragma once

#include <span>
#include <vector>

#include "columns/column.h"
#include "columns/key.h"
#include "filter/condition/expression.h"

namespace favor {

// Both ends are included.
struct KeyRange {
  Key low;
  Key high;
};

struct KeySet {
  std::vector<KeyRange> ranges;  // rising, with gaps between them
  bool missing = false;          // whether it takes in the rows without a key

  static KeySet every_key() { return {{{0, kLastKey}}}; }

  // Restores the order of `ranges`, and joins those that touch.
  void normalise();
  // Leaves `missing` as it is.
  void invert_keys();
  void intersect(KeyRange range);
  void intersect(const KeySet& other);
};

bool contains(std::span<const KeyRange> ranges, Key key);

// The keys that pass all of `tests`, for values of `type`, which is not a list. A test that `reads_string` is left to
// the caller: for it, the result holds every string that may pass.
KeySet keys_passing(std::span<const Test> tests, Type type, const StringPool& dictionary = {});

}  // namespace favor
