// The indexes that clients declare on the keys of payloads.
#pragma once

#include "store/served.h"

namespace favor::server::qdrant {

// The `payload_schema` of a collection's description.
Document declared_indexes(const Served& served);

}  // namespace favor::server::qdrant
