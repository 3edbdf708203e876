#include "engine/files/loading.h"

#include "engine/files/records.h"
#include "engine/files/segment_loading.h"
#include "favor/error.h"

namespace favor {
namespace {

State advance(const State& from, const Stored& stored, Work& work) {
  State state = replay(from, stored.run.records, stored.position.files->log->path(),
                       stored.position.files->manifest.format, work);
  state.position = stored.position;
  return state;
}

}  // namespace

State load_state(const std::shared_ptr<Directory>& directory, Access access, Work& work) {
  const Stored stored = read_newest(directory, access);
  const Generation& files = *stored.position.files;
  State start = empty_state(files.manifest);
  load_segments(start, files);
  try {
    return advance(start, stored, work);
  } catch (const Corrupt&) {
    // The records have passed their checksums, so what they do not fit is more likely the damaged file.
    files.verify(work);
    throw;
  }
}

State follow_writer(const State& from, Work& work) {
  const Generation& files = *from.position.files;
  const Marks marks = files.head->marks();
  try {
    if (marks.generation == files.manifest.generation) return advance(from, read_since(from.position, marks), work);
  } catch (const Corrupt&) {
    // The two marks do not change in one step, so the version may belong to the next generation's log. If this is
    // damage after all, it shows again.
    return load_state(files.directory, Access::kRead, work);
  }
  return load_state(files.directory, Access::kRead, work);
}

}  // namespace favor
