#include "text/word_match.h"

#include <gtest/gtest.h>

#include <string>
#include <vector>

#include "promises.h"
#include "random_text.h"

namespace favor::testing {
namespace {

TEST(Words, CaseAndPunctuationOfAnyScriptAreIgnored) {
  for (const char* asked : {"gaming", "écran", "today", "E\u0301CRAN, Set"}) {
    EXPECT_TRUE(has_words("Écran “Gaming” set—today", asked)) << asked;
  }
  EXPECT_TRUE(has_words("Москва", "москва"));
  EXPECT_TRUE(has_words("Straße ＡＢＣ", "abc STRASSE"));
  EXPECT_TRUE(has_words("log_level don’t", "don level"));
}

TEST(Words, NothingIsStemmedDroppedOrUnaccented) {
  EXPECT_FALSE(has_words("Écran", "ecran"));
  EXPECT_FALSE(has_words("foxes", "fox"));
  EXPECT_FALSE(has_words("fox fox", "the fox"));
  const std::string word(1000, 'x');
  EXPECT_TRUE(has_words(word, word));
  EXPECT_FALSE(has_words(word + "y", word));
}

TEST(Words, UnspacedLettersMustBeNeighbours) {
  for (const char* asked : {"世界", "界", "世界 你好"}) EXPECT_TRUE(has_words("你好，世界", asked)) << asked;
  for (const char* asked : {"好世", "界世"}) EXPECT_FALSE(has_words("你好，世界", asked)) << asked;
  EXPECT_TRUE(has_words("你好世界", "好世界"));
}

TEST(Words, SignsCountOnlyWhenNoWordIsAsked) {
  EXPECT_TRUE(has_words("5 € + tax", "€"));
  EXPECT_TRUE(has_words("tax", "tax —"));
  for (const char* asked : {"£", "+", ""}) EXPECT_FALSE(has_words("5 € + tax", asked)) << asked;
  EXPECT_TRUE(has_words("nice👍", "👍"));
  EXPECT_FALSE(has_words("nice👍", "nice 👎"));
}

TEST(Words, TermsAreSortedSets) {
  using Terms = std::vector<std::string>;
  EXPECT_EQ(stored_terms("b A a € 世界"), (Terms{"a", "b", "€", "世", "世界", "界"}));
  EXPECT_EQ(asked_terms("b A a € 世界"), (Terms{"a", "b", "世界"}));
}

TEST(Words, RandomTextKeepsThePromises) {
  Random random(2);
  int found_by_runs = 0;
  for (int round = 0; round < 30000; ++round) {
    const std::string asked = random_text(random, 4);
    std::string text = random_text(random, 5);
    if (round % 2 == 0) text += asked;
    text += random_text(random, 5);
    ASSERT_STREQ(broken_match_promise(text, asked), nullptr) << text << " | " << asked;
    found_by_runs += has_byte_runs(text, asked) ? 1 : 0;
  }
  EXPECT_GT(found_by_runs, 2000);
}

TEST(Words, AsciiMatchesJustAsRunsOfBytesDo) {
  Random random(3);
  for (int round = 0; round < 20000; ++round) {
    std::string text = random_text(random, 30);
    std::string asked = random_text(random, 6);
    for (std::string* each : {&text, &asked}) std::erase_if(*each, [](char byte) { return !is_ascii(byte); });
    ASSERT_EQ(has_words(text, asked), has_byte_runs(text, asked)) << text << " | " << asked;
  }
}

TEST(Phrase, NeedsWholeWordsInARow) {
  const char* text = "The red, red — FOX’s den";
  for (const char* asked : {"red fox", "the red red", "den", "fox's den"})
    EXPECT_TRUE(has_phrase(text, asked)) << asked;
  for (const char* asked : {"fox red", "the fox", "red fo", "ed fox", "", "—"}) {
    EXPECT_FALSE(has_phrase(text, asked)) << asked;
  }
}

TEST(Phrase, UnspacedLettersTouchAsAsked) {
  EXPECT_TRUE(has_phrase("你好世界 peace", "世界 peace"));
  EXPECT_TRUE(has_phrase("你好，世界", "好 世"));
  EXPECT_FALSE(has_phrase("你好，世界", "好世"));
  EXPECT_FALSE(has_phrase("东京 京都", "东京都"));
}

TEST(Prefix, StartsAWord) {
  const char* text = "Un Écran log_statement 你好世界";
  for (const char* asked : {"éc", "ÉCRAN", "stat", "log_st", "好世"}) EXPECT_TRUE(has_prefix(text, asked)) << asked;
  for (const char* asked : {"e", "cran", "écrans", "lo st", "", "_"}) EXPECT_FALSE(has_prefix(text, asked)) << asked;
}

}  // namespace
}  // namespace favor::testing
