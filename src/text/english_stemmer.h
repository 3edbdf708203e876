// The Porter2 algorithm, as of Snowball 3.
#pragma once

#include <string>

namespace favor {

// The word must be in lower case. Bytes other than ASCII letters count as consonants, and are never cut apart.
void stem_english(std::string& word);

}  // namespace favor
