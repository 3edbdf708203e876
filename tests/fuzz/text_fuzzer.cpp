// The input is a text, then optionally `|` and what is asked of it. The analyser must keep its promises on any bytes.
#include <cstdio>
#include <cstdlib>
#include <string>
#include <string_view>

#include "text/language.h"
#include "text/promises.h"
#include "text/snowball.h"

namespace {

void report(const char* broken_promise) {
  if (broken_promise == nullptr) return;
  std::fprintf(stderr, "expected: %s\n", broken_promise);
  std::abort();
}

void stem_all(std::string_view text, favor::Language language) {
  favor::Tokenizer tokenizer(language.accents());
  for (const favor::Token& token : tokenizer.cut(text)) {
    std::string term(token.text);
    language.stem(term);
    if (term.empty()) report("no term is empty");
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string_view input(reinterpret_cast<const char*>(data), size);
  const std::size_t bar = input.find('|');
  const std::string_view text = input.substr(0, bar);
  const std::string_view asked = bar == std::string_view::npos ? text : input.substr(bar + 1);
  report(favor::testing::broken_token_promise(input));
  report(favor::testing::broken_match_promise(text, asked));
  for (const char* name : {"english", "arabic", "french", "greek", "turkish"}) {
    if (name == std::string_view("english") || favor::has_snowball_stemmer(name)) {
      stem_all(input, favor::Language::named(name));
    }
  }
  return 0;
}
