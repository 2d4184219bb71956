#include "record/prefix.hpp"

#include <gtest/gtest.h>

#include "support/errors.hpp"

namespace flowtab {
namespace {

TEST(Prefix, IsReadInEachFormAndWrittenInOne) {
  for (const auto& [given, written] : {std::pair{"192.0.2.0/24", "192.0.2.0/24"},
                                       {" 192.0.2.128 / 25 ", "192.0.2.128/25"},
                                       {"10.16.0.0/255.240.0.0", "10.16.0.0/12"},
                                       {"192.0.2.1/32", "192.0.2.1"},
                                       {"192.0.2.1", "192.0.2.1"},
                                       {"0.0.0.0/0", "0.0.0.0/0"},
                                       {"::/0", "::/0"},
                                       {"2001:0DB8:0::/33", "2001:db8::/33"},
                                       {"2001:db8::1", "2001:db8::1"}}) {
    EXPECT_EQ(parse_prefix(given).text(), written);
  }
}

TEST(Prefix, ARefusalGivesTheCure) {
  using namespace std::string_view_literals;
  for (const auto& [given, cure] : {std::pair{""sv, "such as 192.0.2.0/24"},
                                    {"10/8", "such as"},
                                    {"010.0.0.0/8", "such as"},
                                    {"10.0.0.1-10.0.0.9", "such as"},
                                    {"10.0.0.1\0x"sv, "such as"},
                                    {"10.0.0.0/", "0 to 32"},
                                    {"10.0.0.0/33", "0 to 32"},
                                    {"10.0.0.0/-1", "0 to 32"},
                                    {"10.0.0.0/8/8", "0 to 32"},
                                    {"10.0.0.0/0.255.255.255", "0 to 32"},
                                    {"::/129", "0 to 128"},
                                    {"::/255.0.0.0", "0 to 128"},
                                    {"192.0.2.65/26", "192.0.2.64/26 for the network"}}) {
    try {
      ADD_FAILURE() << given << " was read as " << parse_prefix(given).text();
    } catch (const UsageError& error) {
      EXPECT_NE(std::string(error.what()).find(cure), std::string::npos) << error.what();
    }
  }
}

TEST(Prefix, HoldsWhatDiffersOnlyPastItsLength) {
  const Address address = parse_prefix("2001:db8:a5a5:5a5a:ffff:0:1234:5679").network;
  for (unsigned length = 0; length <= 128; ++length) {
    const Prefix prefix = Prefix::of(address, true, length);
    EXPECT_EQ(parse_prefix(prefix.text()), prefix);
    EXPECT_FALSE(prefix.contains(address, false));
    for (unsigned bit = 0; bit < 128; ++bit) {
      Address other = address;
      other[bit / 8] ^= static_cast<std::uint8_t>(0x80U >> (bit % 8));
      ASSERT_EQ(prefix.contains(other, true), bit >= length);
      ASSERT_EQ(Prefix::of(other, true, length) == prefix, bit >= length);
      ASSERT_EQ(prefix.contains(Prefix::of(address, true, bit)), bit >= length);
    }
  }
}

}  // namespace
}  // namespace flowtab
