// The stemmers of Snowball's libstemmer, which a build may lack. Any thread may call these functions.
#pragma once

#include <string>
#include <string_view>

namespace favor {

bool has_snowball_stemmer(std::string_view language);

// The language must be one that has a stemmer.
void stem_with_snowball(std::string_view language, std::string& word);

}  // namespace favor
