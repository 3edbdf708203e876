// An uploaded file, as it arrives.
#pragma once

#include <string_view>

#include "http/message.h"

namespace favor::server {

// The part named `field` of a multipart/form-data body, or the whole of any other body. Once the stream has ended, all
// of the body has been read. Holds one piece of it at a time.
Stream uploaded_file(const Request& request, std::string_view field);

}  // namespace favor::server
