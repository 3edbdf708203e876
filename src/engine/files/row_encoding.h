// Ids, vectors and attributes as the log and a batch's spool hold them. Decoding throws Corrupt.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>

#include "favor/rows.h"
#include "io/encoding.h"
#include "primitives/work.h"
#include "segment/given_vectors.h"

namespace favor {

void encode_ids(IdSpan ids, Encoder& encoder);
Ids decode_ids(Decoder& decoder);

// In a list each entry follows a 1, and a 0 ends them.
void end_list(Encoder& encoder);

// An entry of a list, for `rows` rows.
void encode_attribute(const Attribute& attribute, std::size_t rows, Encoder& encoder);
Attributes decode_attributes(Decoder& decoder, std::size_t rows);

// An entry of a list. `vectors` has each row's or null. The decoded ones lie in the decoder's bytes, and are unchecked.
void encode_field(const VectorField& field, std::span<const void* const> vectors, Encoder& encoder);
std::vector<NewVectors> decode_fields(Decoder& decoder, const FieldSet& fields, std::size_t rows);

void encode_optional(const std::optional<std::string>& text, Encoder& encoder);
std::optional<std::string> decode_optional(Decoder& decoder);

// As one array, without the null ones. Counts the vectors as progress of `work`, if there is one.
void encode_vectors(std::span<const void* const> vectors, VectorShape shape, Encoder& encoder, Work* work = nullptr);
Array<std::byte> decode_vectors(Decoder& decoder, VectorShape shape, std::size_t count);

}  // namespace favor
