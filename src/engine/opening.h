// `Collection::create` and `Collection::open`, on any file system and with any fold policy.
#pragma once

#include <memory>

#include "engine/fold/fold_policy.h"
#include "favor/collection.h"
#include "io/file_system.h"

namespace favor {

struct Environment {
  std::shared_ptr<FileSystem> files = system_files();
  FoldPolicy policy = {};
};

Collection create_collection(const Environment& environment, const std::optional<std::filesystem::path>& path,
                             std::optional<std::size_t> dim, const CreateOptions& options = {});
Collection open_collection(const Environment& environment, const std::filesystem::path& path,
                           const OpenOptions& options = {});

// Throws InvalidInput if the path holds something that is no directory.
std::shared_ptr<Directory> make_directory(FileSystem& files, const std::filesystem::path& path);

}  // namespace favor
