// Locks of an open file, not of a process: two handles in one process exclude each other too.
#pragma once

#include <fcntl.h>

#include <string>

namespace favor {

struct flock lock_request(short type, off_t start, off_t length);

// The system does not say who holds such a lock. So the holder also locks a few bytes far past the file's end, whose
// offsets spell its process id and command name. They end with it, and need no write. A failure only loses the name.
void sign_locks(int descriptor);
// As `File::lock_holder`.
std::string signer_of_locks(int descriptor);

}  // namespace favor
