// A directory of plain files as a tar archive, streamed both ways. Links, folders and devices cannot be expressed.
#pragma once

#include <filesystem>
#include <functional>
#include <string_view>

#include "http/message.h"

namespace favor::server {

// Removes each file once it is packed, so that the two copies need little more room than one.
void pack(const std::filesystem::path& directory, const std::function<void(std::string_view)>& write);

// Into a new directory, and synced. Reads the stream to its end. Refuses an archive that is damaged, or holds anything
// but plain files with plain names.
void unpack(const Stream& archive, const std::filesystem::path& directory);

}  // namespace favor::server
