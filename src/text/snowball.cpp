#include "text/snowball.h"

#ifdef FAVOR_HAS_LIBSTEMMER

#include <libstemmer.h>

#include <cstddef>
#include <functional>
#include <map>
#include <memory>
#include <new>

namespace favor {
namespace {

using Stemmer = std::unique_ptr<sb_stemmer, decltype(&sb_stemmer_delete)>;

// A stemmer holds its last result, so each thread has its own.
sb_stemmer* stemmer_of(std::string_view language) {
  thread_local std::map<std::string, Stemmer, std::less<>> stemmers;
  auto found = stemmers.find(language);
  if (found == stemmers.end()) {
    Stemmer stemmer(sb_stemmer_new(std::string(language).c_str(), "UTF_8"), sb_stemmer_delete);
    if (!stemmer) throw std::bad_alloc();
    found = stemmers.emplace(language, std::move(stemmer)).first;
  }
  return found->second.get();
}

}  // namespace

bool has_snowball_stemmer(std::string_view language) {
  for (const char** name = sb_stemmer_list(); *name != nullptr; ++name) {
    if (language == *name) return true;
  }
  return false;
}

void stem_with_snowball(std::string_view language, std::string& word) {
  sb_stemmer* stemmer = stemmer_of(language);
  const sb_symbol* stem =
      sb_stemmer_stem(stemmer, reinterpret_cast<const sb_symbol*>(word.data()), static_cast<int>(word.size()));
  if (stem == nullptr) throw std::bad_alloc();
  // Some stemmers take a whole word for an ending.
  const auto size = static_cast<std::size_t>(sb_stemmer_length(stemmer));
  if (size > 0) word.assign(reinterpret_cast<const char*>(stem), size);
}

}  // namespace favor

#else

#include <cassert>

namespace favor {

bool has_snowball_stemmer(std::string_view /*language*/) { return false; }

void stem_with_snowball(std::string_view /*language*/, std::string& /*word*/) { assert(false); }

}  // namespace favor

#endif
