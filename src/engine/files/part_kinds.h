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
};

inline PartKind kind_of(const Part& part) { return static_cast<PartKind>(part.name.kind); }
inline bool is_of_column(const Part& part) {
  return kind_of(part) >= PartKind::kColumn && kind_of(part) <= PartKind::kPath;
}
inline bool is_of_field(const Part& part) {
  return kind_of(part) >= PartKind::kVectors && kind_of(part) <= PartKind::kTailCodes;
}

// The name under which this release writes it. Version 1 of a calibration is format 1's.
inline PartName name_for(PartKind kind, std::uint32_t owner = 0) {
  return {static_cast<std::uint16_t>(kind), static_cast<std::uint16_t>(kind == PartKind::kCalibration ? 2 : 1), owner,
          kind == PartKind::kPath};
}

inline bool is_known(const Part& part) {
  return kind_of(part) >= PartKind::kIds && kind_of(part) <= PartKind::kTailCodes && part.name.version >= 1 &&
         part.name.version <= name_for(kind_of(part)).version;
}

}  // namespace favor
