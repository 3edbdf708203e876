#include "storage/scratch.h"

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
  return Spill([file = std::shared_ptr<File>(open_scratch(directory))](Bytes pages) {
    const std::uint64_t offset = file->size();
    file->write(offset, pages);
    file->map_over(offset, pages);
  });
}

}  // namespace favor
