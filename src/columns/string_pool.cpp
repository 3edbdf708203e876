#include "columns/string_pool.h"

#include <algorithm>

#include "primitives/binary_search.h"

namespace favor {

StringPool::StringPool(std::span<const std::string_view> strings) {
  std::size_t total = 0;
  for (const std::string_view text : strings) total += text.size();
  Buffer<char> characters(total);
  offsets_ = NarrowArray::make(strings.size() + 1, total, [&]<class T>(T* offsets) {
    char* end = characters.data();
    for (const std::string_view text : strings) {
      end = std::copy(text.begin(), text.end(), end);
      *++offsets = static_cast<T>(end - characters.data());
    }
  });
  characters_ = std::move(characters).seal();
}

std::size_t StringPool::rank_of(std::string_view text) const {
  return first_failing(0, size(), [&](std::size_t index) { return (*this)[index] < text; });
}

void StringPool::encode(Encoder& encoder) const {
  offsets_.encode(encoder);
  encoder.put_array(characters_);
}

StringPool StringPool::decode(Decoder& decoder) {
  StringPool pool;
  pool.offsets_ = NarrowArray::decode(decoder);
  pool.characters_ = decoder.get_array<char>();
  return pool;
}

}  // namespace favor
