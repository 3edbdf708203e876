// The one file that says what a collection is and which other files hold it. It changes only by a rename.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "columns/schema.h"
#include "index/dense/field_set.h"
#include "io/file_system.h"
#include "storage/container.h"
#include "storage/part.h"

namespace favor {

using Metadata = std::map<std::string, std::string>;
// The user's samples, on which every build of a field's index calibrates. Bits are 0 and 1 here.
using SampleQueries = std::map<FieldId, Array<float>>;

struct Manifest {
  std::uint64_t format = kFormatVersion;  // of this file and of the log that it names
  CollectionId collection{};
  std::uint64_t generation = 0;  // grows with every fold, and names the log
  // The rest is the collection as it stood before the log's first record.
  std::uint64_t version = 0;
  std::shared_ptr<const FieldSet> fields = {};
  std::shared_ptr<const Schema> schema = {};
  std::shared_ptr<const Metadata> metadata = {};
  SampleQueries queries = {};  // format 1 keeps them in the base instead
  // In format 1 there is at most the base, as one part without a kind or a size.
  std::vector<SegmentParts> segments = {};
  bool has_base = false;  // it is the first segment

  [[nodiscard]] std::set<FileName> files() const;
};

// Writes it under `name`, and syncs the file. Returns the file's bytes.
Mapping write_manifest(Directory& directory, const std::string& name, const Manifest& manifest);

struct StoredManifest {
  Manifest manifest;
  Mapping bytes;
};
// Throws NotFound if the directory holds no collection, and else Corrupt or NewerFormat.
StoredManifest read_manifest(Directory& directory);

Array<float> decode_queries(Decoder& decoder, const IndexSettings& settings);

[[noreturn]] void report_no_collection(const std::filesystem::path& path);

}  // namespace favor
