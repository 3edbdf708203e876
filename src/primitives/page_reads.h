// Mapped bytes that are not in the page cache cost one wait for the disk each, unless they are asked for together.
#pragma once

#include <cstddef>

namespace favor {

// Whether this thread has lately read from the disk. While it has not, few of the calls ask the system.
bool is_reading_from_disk();

// Starts to read just the pages of these bytes, if they are of a file and not in memory, and does not wait.
void request_pages(const void* address, std::size_t bytes);

}  // namespace favor
