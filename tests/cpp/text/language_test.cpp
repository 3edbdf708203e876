#include "text/language.h"

#include <gtest/gtest.h>

#include <string>
#include <thread>
#include <vector>

#include "favor/error.h"
#include "text/snowball.h"
#include "text/stop_words.h"
#include "text/tokens.h"

namespace favor {
namespace {

std::string terms(std::string_view name, std::string_view text) {
  const Language language = Language::named(name);
  Tokenizer tokenizer(language.accents());
  std::string shown;
  for (const Token& token : tokenizer.cut(text)) {
    if (language.is_stop_word(token.text)) continue;
    std::string term(token.text);
    language.stem(term);
    shown.append(shown.empty() ? "" : " ").append(term);
  }
  return shown;
}

std::string refusal_of(std::string_view name) {
  try {
    Language::named(name);
  } catch (const InvalidInput& error) {
    return error.what();
  }
  return "";
}

TEST(Language, EnglishStemsByPorter2) {
  EXPECT_EQ(terms("english", "classes ties cries gas gaps virus"), "class tie cri gas gap virus");
  EXPECT_EQ(terms("english", "agreed feed hopping hoping added sing dying"), "agre feed hop hope add sing die");
  EXPECT_EQ(terms("english", "cry say yelling employer"), "cri say yell employ");
  EXPECT_EQ(terms("english", "relational hopefulness biologist quickly"), "relat hope biolog quick");
  EXPECT_EQ(terms("english", "adoption opinion replacement controlling"), "adopt opinion replac control");
  EXPECT_EQ(terms("english", "skies news evening proceed pasted"), "sky news evening proceed paste");
  EXPECT_EQ(terms("english", "university universe generously"), "universiti univers generous");
}

TEST(Language, EnglishDropsStopWordsButNotNegations) {
  EXPECT_EQ(terms("english", "What is the café’s menu? It is not here"), "cafe menu not here");
}

TEST(Language, AnIdentifierKeepsItsEnding) { EXPECT_EQ(terms("english", "max_workers"), "max_workers max worker"); }

TEST(Language, NoneOnlyFolds) {
  EXPECT_EQ(Language::none().name(), "none");
  EXPECT_EQ(terms("none", "The Cafés"), "the cafes");
}

TEST(Language, AnUnknownNameIsRefusedWithTheKnownOnes) {
  const std::string message = refusal_of("klingon");
  for (const char* name : {"klingon", "english", "german"}) EXPECT_NE(message.find(name), std::string::npos) << message;
}

TEST(Language, OthersAreRefusedByNameJustWithoutLibstemmer) {
  EXPECT_EQ(refusal_of("german").find("'german' needs") == std::string::npos, has_snowball_stemmer("german"));
}

TEST(Language, OthersAreStemmedWithAccentsAndThenFoldedOnAnyThread) {
  if (!has_snowball_stemmer("german")) GTEST_SKIP() << "built without libstemmer";
  const auto check = [] {
    for (int round = 0; round < 200; ++round) {
      ASSERT_EQ(terms("german", "für die Häuser"), "haus");
      ASSERT_EQ(terms("french", "l’école des ÉCOLES"), "l'ecol ecol ecol");
      ASSERT_EQ(terms("spanish", "información informaciones tamaño_máximo"), "inform inform tamano_maximo taman maxim");
      ASSERT_EQ(terms("russian", "книга и книги"), "книг книг");
    }
  };
  const std::jthread other(check);
  check();
}

TEST(StopWords, AreSpeltAsTheTokenizerGivesThem) {
  Tokenizer tokenizer(Accents::kKeep);
  for (const char* language : {"danish", "dutch", "english", "finnish", "french", "german", "italian", "norwegian",
                               "portuguese", "russian", "spanish", "swedish"}) {
    const std::vector<std::string_view> words = stop_words_of(language);
    EXPECT_GT(words.size(), 20U) << language;
    for (const std::string_view word : words) {
      const std::span<const Token> tokens = tokenizer.cut(word);
      ASSERT_EQ(tokens.size(), 1U) << word;
      EXPECT_EQ(tokens[0].text, word);
    }
  }
}

}  // namespace
}  // namespace favor
