// A small collection with a base, dead rows, a log that is not folded, and every type of column.
#pragma once

#include "engine/model.h"
#include "engine/simulated_disk.h"

namespace favor::testing {

// tests/data holds what released formats made of these, so they must never change.
inline const CreateOptions kSampleOptions{
    .metric = Metric::kCosine, .m = 5, .ef_construction = 20, .seed = 7, .threads = 1};
void fill_sample(Collection& collection, std::size_t base_rows);
Model sample_contents(std::size_t base_rows);

inline constexpr std::size_t kStoredRows = 600;

// The files of a collection in tests/data.
FileSet stored_files(const std::string& name);

// The sample and more, with every kind of part and every section of a record. Unless `closed`, as a power cut leaves
// it.
FileSet files_with_every_part(std::size_t base_rows, bool closed = true);
inline constexpr std::size_t kFewestRowsForEveryPart = 80;

}  // namespace favor::testing
