#include <gtest/gtest.h>

#include "support/text.hpp"

namespace flowtab {
namespace {

TEST(TerminalText, ColumnsLineUpAndLinesAreCutBetweenCharacters) {
  TextTable table("lr");
  for (const char* label : {"Büro", "東京", "a\xff"}) table.row({label, "1"});
  EXPECT_EQ(table.render(), "  Büro  1\n  東京  1\n  a\xff    1\n");
  EXPECT_EQ(cut_to_columns("Büro", 2), "Bü");
  EXPECT_EQ(cut_to_columns("東京", 3), "東");
}

TEST(TerminalText, TheControlsOfUnicodeAreReplacedToo) {
  EXPECT_EQ(printable("a\u009b2J \u00a9"), "a?2J \u00a9");
}

}  // namespace
}  // namespace flowtab
