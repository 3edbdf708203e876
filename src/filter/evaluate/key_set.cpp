#include "filter/evaluate/key_set.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <compare>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>

#include "columns/radix_sort.h"
#include "favor/detail/iso_time.h"
#include "filter/condition/comparison.h"
#include "filter/condition/string_tests.h"
#include "primitives/binary_search.h"

namespace favor {
namespace {

// Where an operand falls among the keys: on `keys`, or between them and the key before or after.
struct Position {
  KeyRange keys;
  std::partial_ordering side = std::partial_ordering::equivalent;
};

Position at_key(Key key, std::partial_ordering side = std::partial_ordering::equivalent) { return {{key, key}, side}; }

Position at_float(double number, std::partial_ordering side = std::partial_ordering::equivalent) {
  return number == 0 ? Position{{key_of_float(-0.0), key_of_float(0.0)}} : at_key(key_of_float(number), side);
}

Position among_integers(double number) {
  if (number >= 0x1p63) return at_key(kLastKey, std::partial_ordering::greater);
  if (number < -0x1p63) return at_key(0, std::partial_ordering::less);
  return at_key(key_of_integer(static_cast<std::int64_t>(number)), number <=> std::trunc(number));
}

Position among_strings(const std::string& text, const StringPool& dictionary) {
  const std::size_t rank = dictionary.rank_of(text);
  const bool found = rank < dictionary.size() && dictionary[rank] == text;
  return at_key(rank, found ? std::partial_ordering::equivalent : std::partial_ordering::less);
}

// Unset if the operand does not compare with the type.
std::optional<Position> position_of(const Value& operand, Type type, const StringPool& dictionary) {
  if (const auto* integer = operand.get_if<std::int64_t>()) {
    const auto rounded = static_cast<double>(*integer);
    if (type == Type::kInt64) return at_key(key_of_integer(*integer));
    if (type == Type::kFloat64) return at_float(rounded, compare(*integer, rounded));
  } else if (const auto* number = operand.get_if<double>()) {
    if (type == Type::kFloat64) return at_float(*number);
    if (type == Type::kInt64) return among_integers(*number);
  } else if (const auto* text = operand.get_if<std::string>()) {
    if (type == Type::kString) return among_strings(*text, dictionary);
    const std::optional<Timestamp> time = type == Type::kTimestamp ? detail::parse_iso_time(*text) : std::nullopt;
    if (time) return at_key(key_of_integer(time->microseconds));
  } else if (const auto* flag = operand.get_if<bool>()) {
    if (type == Type::kBool) return at_key(*flag ? 1 : 0);
  } else if (const auto* time = operand.get_if<Timestamp>()) {
    if (type == Type::kTimestamp) return at_key(key_of_integer(time->microseconds));
  }
  return std::nullopt;
}

constexpr KeyRange kNoKeys = {1, 0};
constexpr KeyRange kAllKeys = {0, kLastKey};

KeyRange below(Key key) { return key == 0 ? kNoKeys : KeyRange{0, key - 1}; }
KeyRange above(Key key) { return key == kLastKey ? kNoKeys : KeyRange{key + 1, kLastKey}; }

KeyRange compared_range(Operator op, const Position& position) {
  const auto [low, high] = position.keys;
  const bool keys_pass = satisfies(op, 0 <=> position.side);
  if (op == Operator::kLess || op == Operator::kAtMost) return keys_pass ? KeyRange{0, high} : below(low);
  if (op == Operator::kGreater || op == Operator::kAtLeast) return keys_pass ? KeyRange{low, kLastKey} : above(high);
  return keys_pass ? position.keys : kNoKeys;
}

KeyRange like_range(const Test& test, const StringPool& dictionary) {
  const LikePrefix prefix = like_prefix(test);
  const Position start = among_strings(prefix.text, dictionary);
  if (prefix.is_whole) return compared_range(Operator::kIn, start);
  const std::size_t end = first_failing(start.keys.low, dictionary.size(),
                                        [&](std::size_t rank) { return dictionary[rank].starts_with(prefix.text); });
  return end == start.keys.low ? kNoKeys : KeyRange{start.keys.low, end - 1};
}

KeySet listed_keys(const Test& test, Type type, const StringPool& dictionary) {
  KeySet listed;
  listed.ranges.reserve(test.operands().size() + 1);
  for (const Value& operand : test.operands()) {
    const std::optional<Position> position = position_of(operand, type, dictionary);
    if (position && std::is_eq(position->side)) listed.ranges.push_back(position->keys);
  }
  listed.normalise();
  return listed;
}

// Unset if the keys that pass are not one range.
std::optional<KeyRange> single_range(const Test& test, Type type, const StringPool& dictionary) {
  if (test.op == Operator::kInteger) return (type == Type::kInt64) == *test.operand.get_if<bool>() ? kAllKeys : kNoKeys;
  if (test.op == Operator::kLike && type == Type::kString) return like_range(test, dictionary);
  if (type == Type::kString && reads_string(test)) return kAllKeys;
  if (test.op >= Operator::kLike) return kNoKeys;
  if (test.op == Operator::kOutside || test.operand.get_if<List>() != nullptr) return std::nullopt;
  const std::optional<Position> position = position_of(test.operand, type, dictionary);
  if (!position) return kNoKeys;
  return test.op == Operator::kUnequal ? std::nullopt : std::optional(compared_range(test.op, *position));
}

void sort_ranges(std::vector<KeyRange>& ranges) {
  if (std::ranges::is_sorted(ranges, {}, &KeyRange::low)) return;
  if (ranges.size() < kRadixSortFrom) {
    std::ranges::sort(ranges, {}, &KeyRange::low);
    return;
  }
  const auto ends = std::ranges::minmax(ranges, {}, &KeyRange::low);
  std::vector<KeyRange> scratch(ranges.size());
  radix_sort<KeyRange>(ranges, scratch, std::bit_width(ends.max.low - ends.min.low),
                       [least = ends.min.low](const KeyRange& range) { return range.low - least; });
}

}  // namespace

void KeySet::normalise() {
  if (ranges.size() < 2) return;
  sort_ranges(ranges);
  std::size_t last = 0;
  for (const KeyRange range : ranges) {
    if (ranges[last].high == kLastKey || range.low <= ranges[last].high + 1) {
      ranges[last].high = std::max(ranges[last].high, range.high);
    } else {
      ranges[++last] = range;
    }
  }
  ranges.resize(last + 1);
}

void KeySet::invert_keys() {
  std::size_t gaps = 0;
  KeyRange rest = kAllKeys;
  for (const KeyRange range : ranges) {
    if (range.low > rest.low) ranges[gaps++] = {rest.low, range.low - 1};
    rest = above(range.high);
  }
  ranges.resize(gaps);
  if (rest.low <= rest.high) ranges.push_back(rest);
}

void KeySet::intersect(KeyRange range) {
  for (KeyRange& own : ranges) own = {std::max(own.low, range.low), std::min(own.high, range.high)};
  std::erase_if(ranges, [](const KeyRange& own) { return own.low > own.high; });
}

void KeySet::intersect(const KeySet& other) {
  KeySet outside = other;
  outside.invert_keys();
  invert_keys();
  ranges.insert(ranges.end(), outside.ranges.begin(), outside.ranges.end());
  normalise();
  invert_keys();
  missing = missing && other.missing;
}

bool contains(std::span<const KeyRange> ranges, Key key) {
  const std::size_t at = first_failing(0, ranges.size(), [&](std::size_t place) { return ranges[place].high < key; });
  return at < ranges.size() && ranges[at].low <= key;
}

KeySet keys_passing(std::span<const Test> tests, Type type, const StringPool& dictionary) {
  KeyRange bounds = kAllKeys;
  std::optional<KeySet> keys;
  for (const Test& test : tests) {
    if (const std::optional<KeyRange> range = single_range(test, type, dictionary)) {
      bounds = {std::max(bounds.low, range->low), std::min(bounds.high, range->high)};
      continue;
    }
    KeySet passing = listed_keys(test, type, dictionary);
    if (test.op == Operator::kOutside || test.op == Operator::kUnequal) passing.invert_keys();
    if (keys) passing.intersect(*keys);
    keys = std::move(passing);
  }
  if (!keys) return bounds.low <= bounds.high ? KeySet{{bounds}} : KeySet{};
  keys->intersect(bounds);
  return std::move(*keys);
}

}  // namespace favor
