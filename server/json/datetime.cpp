#include "json/datetime.h"

#include <array>
#include <cstdio>
#include <ctime>

namespace favor::server {
namespace {

constexpr std::int64_t kMicrosecondsPerSecond = 1'000'000;

}  // namespace

std::string format_datetime(Timestamp timestamp) {
  std::time_t seconds = timestamp.microseconds / kMicrosecondsPerSecond;
  std::int64_t fraction = timestamp.microseconds % kMicrosecondsPerSecond;
  if (fraction < 0) {
    fraction += kMicrosecondsPerSecond;
    --seconds;
  }
  std::tm time{};
  gmtime_r(&seconds, &time);
  std::array<char, 80> buffer{};
  std::snprintf(buffer.data(), buffer.size(), "%04d-%02d-%02dT%02d:%02d:%02d", time.tm_year + 1900, time.tm_mon + 1,
                time.tm_mday, time.tm_hour, time.tm_min, time.tm_sec);
  std::string text = buffer.data();
  if (fraction != 0) text += '.' + std::to_string(kMicrosecondsPerSecond + fraction).substr(1);
  return text + 'Z';
}

}  // namespace favor::server
