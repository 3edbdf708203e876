// Ids, vectors and attributes as the log and a batch's spool hold them. Decoding throws Corrupt.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>

#include "favor/rows.h"
#include "io/encoding.h"
#include "primitives/work.h"

namespace favor {

void encode_ids(IdSpan ids, Encoder& encoder);
Ids decode_ids(Decoder& decoder);

// Each attribute follows a 1, and a 0 ends them. All have as many values as there are rows.
void encode_attribute(const Attribute& attribute, Encoder& encoder);
void end_attributes(Encoder& encoder);
Attributes decode_attributes(Decoder& decoder, std::size_t rows);

void encode_optional(const std::optional<std::string>& text, Encoder& encoder);
std::optional<std::string> decode_optional(Decoder& decoder);

// As one array, for `Decoder::get_array`. Counts the vectors as progress of `work`, if there is one.
void encode_vectors(std::span<const float* const> vectors, std::size_t dim, Encoder& encoder, Work* work = nullptr);

}  // namespace favor
