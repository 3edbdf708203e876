#include "text/tokens.h"

#include <gtest/gtest.h>

#include <string>

#include "primitives/limits.h"
#include "promises.h"
#include "random_text.h"

namespace favor::testing {
namespace {

// Shows an identifier as [whole], an extra as (letter), and a word that is too long as !.
std::string cut(std::string_view text, Accents accents = Accents::kFold) {
  Tokenizer tokenizer(accents);
  std::string shown;
  for (const Token& token : tokenizer.cut(text)) {
    if (!shown.empty()) shown += ' ';
    if (token.kind == Token::Kind::kWord) shown += token.text;
    if (token.kind == Token::Kind::kWhole) shown.append("[").append(token.text).append("]");
    if (token.kind == Token::Kind::kExtra) shown.append("(").append(token.text).append(")");
    if (token.kind == Token::Kind::kTooLong) shown += '!';
  }
  return shown;
}

TEST(Tokens, PunctuationOfAnyScriptPartsWords) {
  EXPECT_EQ(cut("The quick, (brown) FOX... ran--far; 23505."), "the quick brown fox ran far 23505");
  EXPECT_EQ(cut("Écran “Gaming” set—today"), "ecran gaming set today");
  EXPECT_EQ(cut("a\u00A0b\u200Bc and/or Foo™ m²"), "a b c and or foo m ²");
  EXPECT_EQ(cut(" _ -- €"), "");
}

TEST(Tokens, CaseWidthAndAccentsFold) {
  EXPECT_EQ(cut("Straße МОСКВА Ёлка ΟΔΌΣ οδός"), "strasse москва елка οδοσ οδοσ");
  EXPECT_EQ(cut("İstanbul Łódź Œuvre Việt"), "istanbul lodz oeuvre viet");
  EXPECT_EQ(cut("ＡＢＣ１ ﬁne CO₂ soft\u00ADware 𝐁old"), "abc1 fine co2 software bold");
  EXPECT_EQ(cut("שָׁלוֹם كَتَبَ"), "שלום كتب");
}

TEST(Tokens, AccentsCanBeKeptAndFoldedLater) {
  EXPECT_EQ(cut("E\u0301COLE Việt", Accents::kKeep), "école việt");
  std::string word = "łódź";
  fold_accents(word);
  EXPECT_EQ(word, "lodz");
}

TEST(Tokens, NormalFormsGiveTheSameWords) {
  for (const Accents accents : {Accents::kFold, Accents::kKeep}) {
    EXPECT_EQ(cut("e\u0302\u0323 e\u0323\u0302 \u00EA\u0323", accents), cut("\u1EC7 \u1EC7 \u1EC7", accents));
    EXPECT_EQ(cut("\u1112\u1161\u11AB か\u3099 ｶﾞ и\u0306", accents), "한 が ガ й");
    EXPECT_EQ(cut("\u1FB3\u0323", accents), cut("α\u0323\u0345", accents));
  }
}

TEST(Tokens, MarksThatMakeLettersStay) {
  EXPECT_EQ(cut("कम काम कुम"), "कम काम कुम");
  EXPECT_EQ(cut("は ば ぱ"), "は ば ぱ");
  EXPECT_EQ(cut("мой мои"), "мой мои");
  EXPECT_EQ(cut("ปู ปี"), "ปู ปี");
}

TEST(Tokens, AnIdentifierComesWholeAndInParts) {
  EXPECT_EQ(cut("set log_statement=all"), "set [log_statement] log statement all");
  EXPECT_EQ(cut("E-1042, E\u20111042."), "[e-1042] e 1042 [e-1042] e 1042");
  EXPECT_EQ(cut("v1.2.3 foo.bar a1.b"), "[v1.2.3] v1 2 3 [foo.bar] foo bar [a1.b] a1 b");
  EXPECT_EQ(cut("std::sort 1,000 --dry-run"), "[std::sort] std sort [1,000] 1 000 [dry-run] dry run");
  EXPECT_EQ(cut("__init__ _id"), "[__init__] init [_id] id");
}

TEST(Tokens, IdentifiersWithinAnIdentifierComeWhole) {
  EXPECT_EQ(cut("pg_catalog.pg_class"), "[pg_catalog.pg_class] [pg_catalog] pg catalog [pg_class] pg class");
  EXPECT_EQ(cut("app-v1.2"), "[app-v1.2] [app-v1] app [v1.2] v1 2");
}

TEST(Tokens, ApostrophesFollowTheirUse) {
  EXPECT_EQ(cut("John's JOHN’S dogs' 'quoted'"), "john john dogs quoted");
  EXPECT_EQ(cut("don't don’t we'll"), "don't don't we'll");
  EXPECT_EQ(cut("l’homme O'Brien's"), "[l'homme] l homme [o'brien] o brien");
}

TEST(Tokens, ScriptsWithoutSpacesGiveBigrams) {
  EXPECT_EQ(cut("東京都"), "(東) 東京 (京) (都) 京都");
  EXPECT_EQ(cut("猫，iPhone手机"), "猫 iphone (手) (机) 手机");
  EXPECT_EQ(cut("학교에"), "(학) 학교 (교) (에) 교에");
  EXPECT_EQ(cut("กินดี"), "(กิ) กิน (น) (ดี) นดี");
}

TEST(Tokens, AnEmojiIsAWord) { EXPECT_EQ(cut("ok👍🏽❤\uFE0F🇫🇷🇩🇪"), "ok 👍 ❤ 🇫🇷 🇩🇪"); }

TEST(Tokens, TheLimitOnAWordAppliesAfterFolding) {
  const std::string longest(kMaxWordBytes, 'x');
  EXPECT_EQ(cut(longest + " " + longest + "x y"), longest + " ! y");
  EXPECT_EQ(cut(longest.substr(1) + "é"), longest.substr(1) + "e");
  EXPECT_EQ(cut(longest + "é"), "!");
  EXPECT_EQ(cut(longest + "_y"), longest + " y");
}

TEST(Tokens, BytesThatAreNotUtf8PartWords) {
  EXPECT_EQ(cut("x\xFFy\xC1\x81z\xED\xA0\x80w\xF4\x90\x80\x80v\xE4\xB8"), "x y z w v");
}

TEST(Tokens, ViewsSurviveTextThatGrowsAsItFolds) {
  std::string text = "first";
  std::string expected = "first";
  for (int i = 0; i < 100; ++i) {
    text += " ﷲ";
    expected += " الله";
  }
  EXPECT_EQ(cut(text), expected);
}

TEST(Tokens, EveryByteIsCutAlikeAnywhereInAWord) {
  for (int byte = 0; byte < 256; ++byte) {
    for (std::size_t at = 0; at < 20; ++at) {
      std::string text = "AZaz09AZaz09AZaz09AZ";
      text[at] = static_cast<char>(byte);
      ASSERT_STREQ(broken_token_promise(text), nullptr) << byte << " at " << at;
    }
  }
}

TEST(Tokens, RandomTextKeepsThePromises) {
  Random random(1);
  for (int round = 0; round < 20000; ++round) {
    const std::string text = random_text(random, 12);
    ASSERT_STREQ(broken_token_promise(text), nullptr) << text;
  }
}

}  // namespace
}  // namespace favor::testing
