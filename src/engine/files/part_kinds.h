// The kinds of part that this release knows. docs/file-format.md says what each holds.
#pragma once

#include <cstdint>

#include "storage/part.h"

namespace favor {

// These numbers are stored.
enum class PartKind : std::uint16_t {  // NOLINT(performance-enum-size): a later release's kinds must fit
  kIds = 1,
  kDeadRows = 2,  // its owner is their number
  // Their owner is a column.
  kColumn = 3,
  kSparseColumn = 4,
  kPath = 5,
  // Their owner is a field.
  kVectors = 6,
  kSlots = 7,
  kModel = 8,
  kCodes = 9,
  kGraph = 10,
  kCalibration = 11,
  kTailCodes = 12,
  kPostings = 13,
  kTokenCodes = 14,
  // Its owner is a column.
  kText = 15,
};

inline PartKind kind_of(const Part& part) { return static_cast<PartKind>(part.name.kind); }
// Whether it can be made again from its column, so that a reader may ignore it.
inline bool is_derived(PartKind kind) { return kind == PartKind::kPath || kind == PartKind::kText; }
inline bool is_of_column(const Part& part) {
  return kind_of(part) == PartKind::kColumn || kind_of(part) == PartKind::kSparseColumn || is_derived(kind_of(part));
}
inline bool is_of_field(const Part& part) {
  return kind_of(part) >= PartKind::kVectors && kind_of(part) <= PartKind::kTokenCodes;
}

// The name under which this release writes it. Version 1 of a calibration is format 1's.
inline PartName name_for(PartKind kind, std::uint32_t owner = 0) {
  return {static_cast<std::uint16_t>(kind), static_cast<std::uint16_t>(kind == PartKind::kCalibration ? 2 : 1), owner,
          is_derived(kind)};
}

inline bool is_known(const Part& part) {
  return kind_of(part) >= PartKind::kIds && kind_of(part) <= PartKind::kText && part.name.version >= 1 &&
         part.name.version <= name_for(kind_of(part)).version;
}

}  // namespace favor
