// The one file that says what a collection is and which other files hold it. It changes only by a rename.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>

#include "columns/schema.h"
#include "index/dense/index.h"
#include "io/file_system.h"
#include "storage/container.h"

namespace favor {

using Metadata = std::map<std::string, std::string>;

struct Manifest {
  std::uint64_t format = kFormatVersion;  // of this file and of the log that it names
  CollectionId collection{};
  std::uint64_t generation = 0;       // grows with every fold, and names the log
  std::uint64_t base_generation = 0;  // names the base; 0 if there is none
  // The rest is the collection as it stood before the log's first record.
  std::uint64_t version = 0;
  IndexSettings settings = {};
  std::shared_ptr<const Schema> schema = {};
  std::shared_ptr<const Metadata> metadata = {};
  Array<float> queries = {};  // the user's sample for calibration; format 1 keeps it in the base instead
};

// Throws InvalidInput for a setting that is out of range.
void check_settings(const IndexSettings& settings);

// Writes it under `name`, and syncs the file. Returns the file's size.
std::uint64_t write_manifest(Directory& directory, const std::string& name, const Manifest& manifest);

struct StoredManifest {
  Manifest manifest;
  std::uint64_t size = 0;
};
// Throws NotFound if the directory holds no collection, and else Corrupt or NewerFormat.
StoredManifest read_manifest(Directory& directory);

[[noreturn]] void report_no_collection(const std::filesystem::path& path);

}  // namespace favor
