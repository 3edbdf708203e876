#include "storage/scratch.h"

#include <atomic>
#include <string>

#include "storage/container.h"
#include "storage/names.h"

namespace favor {

std::unique_ptr<File> open_scratch(Directory& directory) {
  const std::string name = spool_name(new_collection_id()[0]);
  std::unique_ptr<File> file = directory.open(name, Access::kScratch);
  directory.remove(name);
  return file;
}

Spill spill_into(Directory& directory) {
  const std::shared_ptr<File> file = open_scratch(directory);
  return Spill([file, end = std::make_shared<std::atomic<std::uint64_t>>(0)](Bytes pages) {
    const std::uint64_t offset = end->fetch_add(pages.size());
    file->write(offset, pages);
    file->map_over(offset, pages);
  });
}

}  // namespace favor
