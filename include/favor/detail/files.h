// Rules about files that the server and the Python package share with the core. Not part of the public interface.
#pragma once

#include <string_view>

namespace favor::detail {

// Puts /dev/null, read-only and until the next `exec`, on those of descriptors 0 to 2 that are closed. Otherwise the
// next file to be opened would take the number, and receive whatever the process prints.
void reserve_standard_descriptors() noexcept;

// Whether a file system, a desktop or version control leaves this name in a directory that its user thinks empty.
// Such an entry does not hinder a creation, and is never touched.
bool is_bystander(std::string_view name);

}  // namespace favor::detail
