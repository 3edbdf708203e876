// Snapshots: tar archives of a collection's backup, kept in the data directory. They outlast their collection.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "http/message.h"
#include "store/catalog.h"

namespace favor::server {

struct Snapshot {
  std::string name;
  Timestamp created;
  std::uint64_t bytes = 0;
  std::optional<std::string> checksum;  // SHA-256; none for an archive that was put there by hand
};

// Those of one collection. Any number of these may be at work at once.
class Snapshots {
 public:
  // Takes a name or an alias.
  Snapshots(Catalog& catalog, const std::string& collection);

  // Of one state, while writes go on. It is listed only once it is whole and durable.
  Snapshot create();
  // Oldest first.
  [[nodiscard]] std::vector<Snapshot> list() const;
  // These two refuse an unknown name with 404.
  [[nodiscard]] std::unique_ptr<File> open(const std::string& name) const;
  void remove(const std::string& name);
  // Makes or replaces the collection, once every byte has been verified. Until then nothing changes.
  void restore(const Stream& archive, const std::optional<std::string>& checksum);

 private:
  [[nodiscard]] bool has(const std::string& name) const;
  [[nodiscard]] std::filesystem::path require(const std::string& name) const;
  [[nodiscard]] Snapshot describe(const std::string& name) const;

  Catalog& catalog_;
  std::string collection_;
  std::filesystem::path folder_;
};

}  // namespace favor::server
