// One directory in memory that knows what has been synced, so that a test can cut the power or fail any call.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "io/file_system.h"
#include "primitives/random.h"

namespace favor::testing {

enum class Call : std::uint8_t {
  kOpen,
  kList,
  kFind,
  kRead,
  kMap,
  kWrite,
  kTruncate,
  kSync,
  kRename,
  kRemove,
  kSyncNames
};
enum class Outcome : std::uint8_t {
  kWorks,
  kFails,    // a write leaves half of its bytes; a sync forgets for good what it should have saved, as Linux does
  kSkipped,  // for a sync: as if the program did not make the call
};

// Which of the changes that were not synced reach the disk before the power goes.
enum class Survivors : std::uint8_t {
  kNone,
  kNames,     // but no file's bytes
  kLastName,  // the last change of a name, and all bytes
  kRandom,    // any of the names and of the writes, those torn at any multiple of 8 bytes
};

// For one thread. Every path leads to the same directory.
class SimulatedDisk : public FileSystem, public std::enable_shared_from_this<SimulatedDisk> {
 public:
  // Asked before each call. Calls that it makes itself work without asking.
  std::function<Outcome(Call, const std::string& name)> before_call;
  // A write that would take `used()` past this fails with ENOSPC.
  std::optional<std::uint64_t> capacity;
  // All the bytes that have been written.
  std::uint64_t written = 0;

  std::shared_ptr<Directory> open_directory(const std::filesystem::path& path) override;
  std::shared_ptr<Directory> make_directory(const std::filesystem::path& path) override { return open_directory(path); }

  // A new disk as the next process would find this one. A kill frees the locks, and syncs nothing.
  [[nodiscard]] std::shared_ptr<SimulatedDisk> after_kill() const;
  [[nodiscard]] std::shared_ptr<SimulatedDisk> after_power_cut(Survivors survivors, Random& random) const;

  [[nodiscard]] std::map<std::string, std::vector<std::byte>> files() const;
  // The bytes of the files that have names.
  [[nodiscard]] std::uint64_t used() const;
  void put(const std::string& name, std::vector<std::byte> bytes);

 private:
  class SimulatedFile;
  class SimulatedDirectory;
  struct Node;
  using Names = std::map<std::string, std::shared_ptr<Node>>;
  // A creation, a removal or, with both, a rename.
  struct NameChange {
    std::optional<std::string> removed;
    std::optional<std::string> added;
    std::shared_ptr<Node> node;
  };

  static FileId id_of(const Node& node);
  Outcome ask(Call call, const std::string& name);
  void change_name(const NameChange& change);
  static void apply(const NameChange& change, Names& names);

  Names names_;
  Names durable_names_;
  std::vector<NameChange> unsynced_names_;
  bool asking_ = false;
};

using Contents = std::vector<std::byte>;
using FileSet = std::map<std::string, Contents>;
std::shared_ptr<SimulatedDisk> disk_with(const FileSet& files);

}  // namespace favor::testing
