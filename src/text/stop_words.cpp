#include "text/stop_words.h"

#include <algorithm>
#include <cstddef>

namespace favor {
namespace {

struct StopWords {
  std::string_view language;
  std::string_view words;
};

// Articles, the commonest prepositions, conjunctions and pronouns, forms of "be" and "have", and the words that open a
// question. Negations are left in the text, and so are words that are often names or nouns: `us`, `who`, `may`, `été`.
constexpr StopWords kLists[] = {
    {"danish",
     "af at de den der det du eller en er et for fra han har hun hvad hvordan i jeg med men og om på sig som til var "
     "vi"},
    {"dutch",
     "aan als bij dat de die dit door een en er heeft het hij hoe ik in is je maar met naar of om op te uit van voor "
     "wat we ze zijn"},
    {"english",
     "a an the this that these those there such "
     "and or but if then than so as "
     "at by for from in into of on to with "
     "i we you he she it they its our your their them "
     "is are was were be been being do does did has have had "
     "what which when where why how"},
    {"finnish", "että he hän ja jos kuin kun me mikä minä miten mutta ne oli olla on ovat se sekä sinä tai te tämä"},
    {"french",
     "à au aux avec c ce ces cette comment d dans de des du elle elles en est et il ils j je l la le les leur mais "
     "nous on ou par pour qu que quel quelle qui s sa se ses sont sur un une vous y"},
    {"german",
     "aber als am an auch auf aus bei das dass dem den der des die du ein eine einem einen einer eines er es für haben "
     "hat ich im in ist mit oder sich sie sind und vom von war was werden wie wir wird zu zum zur"},
    {"italian",
     "a ai al all alla che come con da dal dei del dell della delle di e è ed gli ha hanno i il in l la le lo ma nel "
     "nell nella o per si sono su sul un una uno"},
    {"norwegian",
     "av at de den det du eller en er et for fra han har hun hva hvordan i jeg med men og om på seg som til var vi å"},
    {"portuguese",
     "a à ao aos as com como da das de do dos e é ela ele em foi mas na nas no nos o os ou para pela pelo por qual que "
     "são se seu sua um uma"},
    {"russian",
     "а бы был была были было в во вы для же за и из или к как ли мы на но о об он она они оно от по при с со то у что "
     "это я"},
    {"spanish",
     "a al como cómo con cuál de del el él ella en es está fue ha la las le lo los o para pero por que qué se son su "
     "sus un una unas unos y"},
    {"swedish",
     "att av de den det du eller en ett från för han har hon hur i jag med men och om på sig som till vad var vi är"},
};

}  // namespace

std::vector<std::string_view> stop_words_of(std::string_view language) {
  const StopWords* list = std::ranges::find(kLists, language, &StopWords::language);
  if (list == std::end(kLists)) return {};
  std::vector<std::string_view> words;
  for (std::size_t at = 0; at < list->words.size(); at += words.back().size() + 1) {
    words.push_back(list->words.substr(at, list->words.find(' ', at) - at));
  }
  std::ranges::sort(words);
  return words;
}

}  // namespace favor
