// A generation is a manifest with the files of parts and the log that it names. This is how anyone, reader or writer,
// opens one while a writer may be replacing it.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <set>
#include <utility>

#include "io/file_system.h"
#include "storage/container.h"
#include "storage/head.h"
#include "storage/log.h"
#include "storage/manifest.h"

namespace favor {

// Open files, which stay readable after a fold has removed their names.
struct Generation {
  std::shared_ptr<Directory> directory;
  std::shared_ptr<const Head> head;
  Manifest manifest;
  Mapping manifest_bytes;
  std::map<FileName, std::shared_ptr<const Container>> parts = {};  // the files that hold them
  std::shared_ptr<File> log = {};

  [[nodiscard]] const Container& file_of(const Part& part) const { return *parts.at(part.file); }
  // Reads every file of parts, and throws Corrupt unless each is as it was written.
  void verify(Work& work) const;
};

// Checks parts of one generation, and reads nothing twice.
class PartVerifier {
 public:
  PartVerifier(const Generation& files, Work& work) : files_(files), work_(work) {}

  [[nodiscard]] const Generation& files() const { return files_; }
  // Throws Corrupt unless the part is as it was written.
  void verify(const Part& part);

 private:
  const Generation& files_;
  Work& work_;
  std::set<std::pair<FileName, std::uint64_t>> done_;  // by offset, or 0 for a whole file
};

// One committed state on disk.
struct Position {
  std::shared_ptr<const Generation> files;
  LogPlace end;
  Marks seen;  // while the head shows these, nothing newer is committed

  // What the files take, up to this state.
  [[nodiscard]] std::uint64_t bytes() const;
};

// A position, and the records that lead to it.
struct Stored {
  Position position;
  LogRun run;
};

// The newest committed state, with all of its log. `access` is kWrite for the holder of the lock, and else kRead.
// Throws NotFound, Corrupt or NewerFormat, and changes no file.
Stored read_newest(const std::shared_ptr<Directory>& directory, Access access);
// The state that `marks` name, which is of `from`'s generation, with the records since `from`.
Stored read_since(const Position& from, const Marks& marks);

// Null if there is no such file.
std::shared_ptr<const Container> open_parts(Directory& directory, const CollectionId& collection, const FileName& name);

}  // namespace favor
