// Other names for collections, and the file that keeps them.
#pragma once

#include <filesystem>
#include <map>
#include <string>

namespace favor::server {

// From each alias to its collection.
using Aliases = std::map<std::string, std::string>;

// Throws Corrupt rather than forget any.
Aliases load_aliases(const std::filesystem::path& data);
// Durable when it returns. A crash leaves all of the old ones or all of the new.
void store_aliases(const std::filesystem::path& data, const Aliases& aliases);

}  // namespace favor::server
