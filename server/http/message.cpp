#include "http/message.h"

#include <algorithm>
#include <new>

#include "favor/error.h"

namespace favor::server {

std::optional<std::string> Parameters::operator[](std::string_view name) const {
  for (std::string_view rest = query_; !rest.empty();) {
    const std::string_view pair = rest.substr(0, rest.find('&'));
    rest.remove_prefix(std::min(pair.size() + 1, rest.size()));
    if (pair.substr(0, pair.find('=')) != name) continue;
    std::string value(pair.substr(std::min(name.size() + 1, pair.size())));
    std::replace(value.begin(), value.end(), '+', ' ');
    return percent_decoded(value);
  }
  return std::nullopt;
}

Refusal current_refusal() {
  try {
    throw;
  } catch (const Refusal& refusal) {
    return refusal;
  } catch (const InvalidInput& error) {
    return Refusal(error.what());
  } catch (const ReadOnly& error) {
    return Refusal(error.what(), Status::kForbidden);
  } catch (const Locked& error) {
    return Refusal(error.what(), Status::kUnavailable);
  } catch (const std::bad_alloc&) {
    return Refusal("the server is out of memory", Status::kUnavailable);
  } catch (const std::exception& error) {
    return Refusal(error.what(), Status::kInternalError);
  }
}

std::string quote(std::string_view text) {
  constexpr std::size_t kLongest = 100;
  return '`' + std::string(text.substr(0, kLongest)) + (text.size() > kLongest ? "...`" : "`");
}

std::optional<unsigned> hex_digit(char digit) {
  if (digit >= '0' && digit <= '9') return digit - '0';
  if (digit >= 'a' && digit <= 'f') return digit - 'a' + 10;
  if (digit >= 'A' && digit <= 'F') return digit - 'A' + 10;
  return std::nullopt;
}

std::string percent_decoded(std::string_view text) {
  std::string decoded;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] != '%') {
      decoded += text[i];
      continue;
    }
    if (i + 2 >= text.size() || !hex_digit(text[i + 1]) || !hex_digit(text[i + 2])) {
      throw Refusal("a % in the URL must be followed by two hexadecimal digits");
    }
    decoded += static_cast<char>(*hex_digit(text[i + 1]) * 16 + *hex_digit(text[i + 2]));
    i += 2;
  }
  return decoded;
}

}  // namespace favor::server
