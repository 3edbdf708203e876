// Words so common that they say nothing of a text's subject.
#pragma once

#include <string_view>
#include <vector>

namespace favor {

// Sorted, and spelt as the tokenizer gives them in that language. Empty for a language that has no list.
std::vector<std::string_view> stop_words_of(std::string_view language);

}  // namespace favor
