#include "text/word_boundaries.h"

#include <gtest/gtest.h>

#include <string>
#include <vector>

#include "text/utf8.h"

namespace favor {
namespace {

TEST(WordBoundaries, FollowTheStandardsRules) {
  for (const std::string_view expected :
       {"can't|  |stop|.|", "3.14|,|a|,|1,000|", "a1|.|b|:|2|", "x_1_カナ|か|な|", "\r\n|\n|\u0301|a\u0301.\u0301b|",
        "צה\"ל| |a|\"|b| |א'|", "🇫🇷|🇩🇪|🇫|", "👩\u200D💻|👍|", "a|.|.|b|"}) {
    std::vector<Character> text;
    for (std::size_t at = 0; at < expected.size();) {
      if (const char32_t code = read_utf8(expected, at); code != '|') text.push_back(character_of(code));
    }
    std::string shown;
    for (std::size_t at = 0; at < text.size(); shown += '|') {
      for (const std::size_t end = next_word_boundary(text, at); at < end; ++at) append_utf8(text[at].code, shown);
    }
    EXPECT_EQ(shown, expected);
  }
}

}  // namespace
}  // namespace favor
